_target_: tdn.monitoring.estimation.paper.PaperEstimator.fit
