defaults:
  - tdn_d1
  - _self_

corrector:
  _target_: tdn.networks.fcnn.FCNN
