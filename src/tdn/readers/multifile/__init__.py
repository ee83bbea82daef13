"""Several files as one table: paths (finding) -> blocks on disk (spooling) -> rows (joining)."""
