"""Training, evaluation, run folders and result tables."""
