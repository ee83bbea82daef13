"""Expected values that hold while a tag is missing or at fault."""
