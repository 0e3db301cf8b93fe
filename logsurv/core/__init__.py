"""The censored likelihood and its solver, on plain arrays."""
