"""Copies the input to a topic that is keyed by sensor or group."""
