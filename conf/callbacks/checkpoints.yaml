checkpoints:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  dirpath: null # checkpoints/<phase> in the run folder
  monitor: val/loss
  save_top_k: 1
  save_last: false
