"""Sparkplug B, as a host application that only listens. docs/sparkplug.md describes it."""
