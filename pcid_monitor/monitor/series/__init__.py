"""One sensor and channel, from its readings to its events."""
