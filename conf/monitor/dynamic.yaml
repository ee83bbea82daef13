_target_: tdn.monitoring.checks.joint.calibration.fit_dynamic
weights: [0.3, 0.1, 0.05, 0.025, 0.01] # of the newest row in each average
