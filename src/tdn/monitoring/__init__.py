"""Statistics, thresholds, estimators and the saved monitor. Nothing here needs torch."""
