"""Readings from an MQTT broker. docs/mqtt.md describes it."""
