"""Networks whose weights carry a leading axis of independent repeats."""
