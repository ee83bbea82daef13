# @package _global_
# The tanks' measurement noise, which the paper does not give.
defaults:
  - override /data: three_tank
  - override /model: tdn_d1

repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.measurement_variance: 0.0002,0.002,0.02,0.2
