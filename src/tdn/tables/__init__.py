"""A table in memory: tags, times and runs."""
