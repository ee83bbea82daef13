# @package _global_
# Random faults of either sign, or positive only.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: tdn_d3
      faults.negative: 0,0.5
      data: numerical,three_tank
