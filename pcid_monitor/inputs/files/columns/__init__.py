"""Which columns hold what, and reading them."""
