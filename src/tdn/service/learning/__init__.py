"""An asset that has no monitor of its own yet, and collects the rows for one."""
