defaults:
  - shared/transfer

corrector:
  _target_: tdn.networks.idn.IDN
  _partial_: true
  hidden: [[100, affine], [100, gaussian]]
