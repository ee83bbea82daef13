# @package _global_
# A search with Optuna, by a figure that does not look at the test faults. Needs the search extra.
defaults:
  - override /hydra/sweeper: optuna

figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 2
    max_failure_rate: 1.0 # a failed trial does not end the search
    sampler:
      seed: 0
    params:
      lr: tag(log, interval(0.0001, 0.01))
      lambda_tl: tag(log, interval(0.01, 10))
      optimizer: choice(paper, adam)
