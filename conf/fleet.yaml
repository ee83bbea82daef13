# How tdn fit --by launches a job for each asset. What a job fits is set by train.yaml.
defaults:
  - _self_
  - override hydra/launcher: joblib
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

job: 0 # the asset's number

hydra:
  job:
    name: fleet
    chdir: false
  output_subdir: null
  callbacks:
    ray:
      _target_: tdn.fleets.launching.LocalRay
