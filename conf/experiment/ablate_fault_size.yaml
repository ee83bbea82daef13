# @package _global_
# The largest random fault.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: tdn_d2,tdn_d3,tl_fcnn_d2
      faults.high: 3,12,48
