"""Readings from an OPC UA server. docs/opcua.md describes it."""
