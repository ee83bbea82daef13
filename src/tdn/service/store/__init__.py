"""The SQLite store: a file for each kind of record."""
