"""Several files as one table: paths (finding) -> blocks on disk (shelving) -> rows (joining)."""
