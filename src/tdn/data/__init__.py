"""LightningDataModules and random fault injection."""
