"""`tdn serve --probe`: what the brokers of plant.yaml carry. docs/mqtt.md describes it."""
