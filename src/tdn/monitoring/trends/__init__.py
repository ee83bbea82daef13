"""Slow departures, their rates, and the time that is left to a limit. See docs/trends.md."""
