_target_: tdn.monitoring.calibration.fit_dynamic
weights: [0.3, 0.1, 0.03, 0.01] # of the newest row in each average
