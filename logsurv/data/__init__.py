"""Check a frame and turn it into arrays."""
