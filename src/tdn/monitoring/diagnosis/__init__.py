"""Kinds of fault, and faults that are known."""
