"""Draw results that were computed elsewhere. Matplotlib is imported on first use."""
