"""From a topic and its JSON to the readings of assets. Nothing here knows of the network."""
