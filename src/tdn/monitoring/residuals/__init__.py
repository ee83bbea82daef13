"""Each trained model, without torch."""
