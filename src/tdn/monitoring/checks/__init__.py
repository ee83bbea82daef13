"""Whether a row is abnormal. Each check implements `stages.Check`."""
