"""When a plant is running, and so worth watching."""
