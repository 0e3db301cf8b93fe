"""Rank models of competing risks, whose likelihood is the product of their causes'."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ..core.criteria import information_criteria
from .ranking import Ranking
from .table import with_distances

_WORST_FIRST = ("failed", "boundary", "guarded", "regular")


def jointly(causes: Sequence[tuple[object, Ranking]]) -> Ranking:
    """Add up the causes' rankings, which have the same labels."""
    first = causes[0][1]
    tables = [ranking.criteria.loc[first.criteria.index] for _, ranking in causes]
    table = tables[0].copy()
    for column in table.columns.intersection(["n_params", "log_likelihood", "cv_log_likelihood", "CV"]):
        table[column] = sum(part[column] for part in tables)
    n = next((fit.n_observations for _, ranking in causes for fit in ranking.fits.values()), 1.0)
    for label, row in table.iterrows():
        criteria = information_criteria(row["log_likelihood"], row["n_params"], n)
        table.loc[label, list(criteria)] = list(criteria.values())
        table.loc[label, "status"] = min((part["status"][label] for part in tables), key=_WORST_FIRST.index)
        notes = zip((cause for cause, _ in causes), (part["note"][label] for part in tables), strict=True)
        table.loc[label, "note"] = "; ".join(f"cause {cause}: {note}" for cause, note in notes if note)
    unranked = pd.concat([part["delta"].isna() for part in tables], axis=1).any(axis=1)
    return Ranking(with_distances(table, first.rules.criterion, list(table.index[unranked])), {}, first.rules, None)
