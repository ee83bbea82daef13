_target_: tdn.monitoring.detection.paper.PaperDetector.fit
