# The defaults are the paper's. docs/configuration.md explains every key.
defaults:
  - _self_
  - data: numerical
  - model: tdn_d2
  - vae: v4
  - monitor: paper
  - estimator: paper
  - optimizer: paper
  - scheduler: none
  - callbacks: none
  - trainer: cpu
  - logger: tensorboard
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0
repeats: 1
epochs: 15
far: 0.005
robust: auto # find tag types and stops, and leave dirt out of the fit; auto: with monitor=dynamic

window: null # the consecutive rows that a plain LightningModule sees at once; null for single rows
batch_size: 16
epoch_rows: null # at most this many rows an epoch, drawn anew each time; null for all
fit_rows: null # of longer normal data, fit on this many rows, in evenly spaced stretches
lr: 0.001
lambda_tl: 0.1
lambda_V: 1.0
samples: 5

scheduler_interval: epoch # or step
validation_rows: null # how many rows give the validation loss; null for a small default

faults:
  _target_: tdn.data.faults.RandomFaults
  probability: 0.1
  low: 1.25
  high: 12.0
  negative: 0.5

objective: injected_error # the figure of metrics.json that the task returns to a sweeper

output_dir: outputs
name: null # of a sweep's folder; null takes it from the overrides
cache: true # share trained VAEs between runs, through output_dir/cache
compile: auto # run the training step as native code: true, false, or auto where it pays back
threads: 1 # the networks are too small to gain from more
progress: true
figures: true

# What was chosen from each group, for TensorBoard and the result tables.
choices:
  data: ${hydra:runtime.choices.data}
  model: ${hydra:runtime.choices.model}
  vae: ${hydra:runtime.choices.vae}
  monitor: ${hydra:runtime.choices.monitor}
  estimator: ${hydra:runtime.choices.estimator}
  optimizer: ${hydra:runtime.choices.optimizer}
  scheduler: ${hydra:runtime.choices.scheduler}

hydra:
  job:
    name: train
    chdir: false
  output_subdir: null # a run writes .hydra itself, once it knows that the folder is its own
  run:
    dir: ${output_dir}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${output_dir}/sweeps/${sweep_name:${name}}
    subdir: ${job_name:${hydra.overrides.task}}
  callbacks:
    sweep:
      _target_: tdn.experiment.sweep.Sweep
