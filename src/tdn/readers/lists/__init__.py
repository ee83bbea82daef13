"""Short tables that people keep by hand."""
