defaults:
  - tdn_d2
  - _self_

corrector:
  _target_: tdn.networks.fcnn.FCNN
