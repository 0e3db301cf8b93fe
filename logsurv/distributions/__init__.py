"""Frozen distributions with SciPy's method names."""

from .errors import lbxii, lngefw, ltlf, ltlgw
from .papers import neg, negigw, ngefw, niwxg, tngiw
from .registry import lifetime_law

__all__ = ["lbxii", "lifetime_law", "lngefw", "ltlf", "ltlgw", "neg", "negigw", "ngefw", "niwxg", "tngiw"]
