"""Looks back over a series, and cuts it into segments for the record. docs/segments.md explains the rules."""
