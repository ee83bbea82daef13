# @package _global_
# The weight of the KL divergence.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      lambda_V: 0.01,0.1,1,10
