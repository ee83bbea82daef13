_target_: tdn.monitoring.paper.PaperEstimator.fit
