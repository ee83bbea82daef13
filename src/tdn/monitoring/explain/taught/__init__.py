"""Faults that a user has named, and whether an event is like one."""
