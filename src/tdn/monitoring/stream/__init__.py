"""Scoring with memory: the order of rows, their pace, and the saved state."""
