_target_: tdn.monitoring.checks.paper.PaperDetector.fit
