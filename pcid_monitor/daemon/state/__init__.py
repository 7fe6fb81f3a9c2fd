"""The stored format, checkpoints and recovery."""
