"""Reading `plant.yaml`."""
