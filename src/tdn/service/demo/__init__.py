"""`tdn serve --demo`. `scripts/make_demo_monitors.py` fits the monitors in this folder."""
