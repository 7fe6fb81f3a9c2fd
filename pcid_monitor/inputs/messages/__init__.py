"""Kafka messages to samples."""
