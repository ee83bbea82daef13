"""The file format of monitors and stream states."""
