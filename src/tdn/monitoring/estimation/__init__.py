"""Which variables are at fault, and by how much."""
