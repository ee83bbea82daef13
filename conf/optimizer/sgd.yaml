_target_: torch.optim.SGD
_partial_: true
lr: ${lr}
momentum: 0.0
weight_decay: 0.0
