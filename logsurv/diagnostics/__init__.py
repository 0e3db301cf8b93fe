"""Residuals, envelopes and influence of a fitted model."""
