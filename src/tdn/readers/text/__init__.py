"""From bytes to lines, cells, numbers and a header."""
