"""A normal for each grade, recipe or batch phase. See docs/modes.md."""
