"""The permutation test: whether one interval holds a change."""
