"""The only code that touches kafka-python's private parts. Each use has a test that shows the fault is still there."""
