"""The check on all tags together, at several time scales."""
