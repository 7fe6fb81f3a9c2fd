"""Metrics, probes, logs, HTTP and the status page."""
