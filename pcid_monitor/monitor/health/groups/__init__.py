"""Tells a rotated or failing sensor from the weather by its neighbours. docs/groups.md explains the rules."""
