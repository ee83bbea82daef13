"""Gaussians, folds, holes and averages, which the stages are built from."""
