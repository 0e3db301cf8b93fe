"""Frozen distributions with SciPy's method names."""

from .errors import lbxii, lngefw, ltlf, ltlgw

__all__ = ["lbxii", "lngefw", "ltlf", "ltlgw"]
