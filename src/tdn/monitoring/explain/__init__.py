"""Which tags are at fault, by how much, and in what way."""
