"""Wear in the normal data: finding it, and taking the clean state as normal."""
