"""Simulated plants and their faults."""
