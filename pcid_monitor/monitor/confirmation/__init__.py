"""Which changes become events."""
