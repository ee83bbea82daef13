"""The check on each tag, given the other tags."""
