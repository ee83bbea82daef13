"""One asset at work: its rows are scored, grouped into events, and told of."""
