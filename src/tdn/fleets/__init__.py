"""A monitor for each of many assets: the folder that holds them, and fitting them in parallel."""
