"""The regression of the other tags on the plant's inputs."""
