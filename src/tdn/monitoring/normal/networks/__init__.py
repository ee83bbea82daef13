"""Each trained network, evaluated without torch."""
