# For scripts/train_kinds.py and scripts/judge_kinds.py. See docs/diagnosis.md.
defaults:
  - _self_
  - fault_kinds: broad
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0
plants: {training: 140, validation: 6, judging: 30}
normal_rows: [2000, 6000] # each monitor is fitted on a number between these
faulty_rows: 30000
fit: [model=hotelling] # overrides for tdn.fit on the random plants
histories: [] # to judge on instead: folders with normal.parquet and later.parquet
weights: outputs/kinds.safetensors # what training writes
judged: null # a weights file; null for the shipped one

batch_size: 256
model:
  _target_: tdn.models.kind_classifier.KindClassifier
  hidden: [96, 64]
  lr: 0.004
  weight_decay: 0.05
  jitter: 0.05

trainer:
  _target_: lightning.Trainer
  accelerator: cpu
  max_epochs: 25
  logger: false
  enable_checkpointing: false
  enable_progress_bar: false

hydra:
  output_subdir: null
  run:
    dir: .
