_target_: tdn.monitoring.explain.paper.PaperEstimator.fit
