"""Results out, to an MQTT broker. docs/publishing.md describes it."""
