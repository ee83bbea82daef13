# @package _global_
# How often a value gets a random fault.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      faults.probability: 0,0.02,0.1,0.5
