# @package _global_
# The weight of the transfer loss.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      lambda_tl: 0,0.1,1,10
