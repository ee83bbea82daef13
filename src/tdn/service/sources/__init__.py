"""Where readings come from. `base.py` has the protocol, and each kind has a folder."""
