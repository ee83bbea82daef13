"""Where an event began: control loops, the order of departures, and oscillations."""
