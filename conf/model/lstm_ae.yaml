# @package _global_
# An ordinary LightningModule: see docs/extending.md.
window: 10
model:
  _target_: tdn.models.lstm_ae.LSTMAutoencoder
  hidden: 64
  code: 16
  lr: ${lr}
