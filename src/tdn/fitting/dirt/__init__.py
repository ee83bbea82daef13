"""Finders of what does not belong in normal data, one kind a file."""
