"""The whole tree of settings, and loading it."""
