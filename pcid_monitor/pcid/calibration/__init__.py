"""The calibration: from the chance of any false change-point to the level of each test."""
