"""The kind of a fault, such as a bias or a drift."""
