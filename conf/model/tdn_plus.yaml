_target_: tdn.models.tdn_plus.TDNPlus
most_components: 64 # of the mixture; held-out rows choose among the powers of two up to this
hidden: [[16, tanh]] # of the gate
confidence: 0.8 # that a row is faulty, before it is corrected
optimizer:
  _target_: torch.optim.Adam
  _partial_: true
  lr: 0.02
faults:
  _target_: tdn.data.faults.ManySizedFaults
  probability: ${faults.probability}
  low: 0.25
  high: ${faults.high}
