"""Learning the kinds of fault from injected ones, and judging the result."""
