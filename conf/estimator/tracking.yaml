_target_: tdn.monitoring.explain.tracking_fit.fit_tracking
weights: [0.5, 0.25, 0.1, 0.04, 0.015] # of the newest row in each average
false_blame: 0.002 # the share of normal rows that may get a fault that is not zero
