"""Sensors that stick or fall silent."""
