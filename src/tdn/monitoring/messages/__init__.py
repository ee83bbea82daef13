"""Events, their severity, and what a person is told."""
