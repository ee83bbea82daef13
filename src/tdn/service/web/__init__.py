"""The page, its routes and the metrics."""
