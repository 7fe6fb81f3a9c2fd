"""The work on one partition, which talks to no broker."""
