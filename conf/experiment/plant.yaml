# @package _global_
# The defaults of tdn fit.
defaults:
  - override /data: table
  - override /model: hotelling

epoch_rows: 20000
progress: false
