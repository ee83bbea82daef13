"""From messages to rows, by the rules that files are read with."""
