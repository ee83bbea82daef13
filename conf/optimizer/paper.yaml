# RMSProp.
_target_: tdn.networks.optimizers.FusedRMSprop
_partial_: true
lr: ${lr}
alpha: 0.9
eps: 1.0e-10
