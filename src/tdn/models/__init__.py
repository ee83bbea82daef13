"""The trainable models and the closed-form references."""
