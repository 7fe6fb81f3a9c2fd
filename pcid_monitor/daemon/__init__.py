"""The poll loop, and the work on each partition."""
