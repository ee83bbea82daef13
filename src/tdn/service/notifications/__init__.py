"""Telling people of what the monitors say, through Apprise."""
