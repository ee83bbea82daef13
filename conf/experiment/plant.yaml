# @package _global_
# The defaults of tdn fit.
defaults:
  - override /data: table
  - override /model: auto
  - override /monitor: dynamic
  - override /estimator: tracking

epoch_rows: 20000
fit_rows: 200000
progress: false
