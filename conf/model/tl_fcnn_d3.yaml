defaults:
  - tdn_d3
  - _self_

corrector:
  _target_: tdn.networks.fcnn.FCNN
