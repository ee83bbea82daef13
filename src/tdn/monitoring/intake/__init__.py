"""What comes before the model: tag types, inputs, and tags that should not move."""
