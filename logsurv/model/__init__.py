"""The fitted record, its training, its notes, and data simulated from it."""
