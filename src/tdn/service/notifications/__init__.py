"""Telling people of events that last, through Apprise."""
