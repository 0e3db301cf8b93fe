"""The lifelines-style face of the core."""
