_target_: tdn.monitoring.paper.PaperDetector.fit
