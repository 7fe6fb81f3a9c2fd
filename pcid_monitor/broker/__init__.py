"""Talking to Kafka: clients, topics, the group, end offsets, and why a login failed."""
