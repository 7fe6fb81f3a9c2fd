"""Forwards events to Grafana, webhooks, chat and mail."""
