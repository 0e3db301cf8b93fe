"""Fit several models to one data set and tabulate their criteria."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from .._types import Array
from ..core.criteria import CRITERIA, information_criteria
from ..data.dataset import Dataset
from ..data.errors import DataError
from ..parallel import check_count, generator, run_tasks
from .contestants import fit_contestant

_CLOSE = 2.0


@dataclass(frozen=True)
class Contestant:
    """A fitter and the data set, read with its choice of intercept and ancillary covariates."""

    name: str
    fitter: Any
    dataset: Dataset


def assign_folds(dataset: Dataset, n_folds: int, random_state: Any) -> Array:
    """Deal rows into folds, spreading the events evenly and keeping clusters whole."""
    check_count(n_folds, "n_folds", 2)
    rng, response = generator(random_state), dataset.response
    n_units = len(response) if dataset.clusters is None else dataset.clusters.max() + 1
    if n_folds > n_units:
        raise ValueError(f"n_folds={n_folds} is more than the {n_units} independent rows or clusters.")
    if dataset.clusters is not None:
        return (rng.permutation(n_units) % n_folds)[dataset.clusters]
    shuffled = rng.permutation(np.lexsort((*dataset.location.T, response.upper, response.lower)))
    folds = np.empty(n_units, dtype=int)
    folds[shuffled[np.argsort(response.failed[shuffled], kind="stable")]] = np.arange(n_units) % n_folds
    return folds


def rank(
    contestants: list[Contestant],
    arguments: Mapping[str, Any],
    criterion: str,
    scale: str,
    folds: Array | None,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, best model first, and the notes on the data."""
    response = contestants[0].dataset.response
    shift = float(response.log_jacobian()) if scale == "log_time" else 0.0
    tasks = [partial(_row, contestant, arguments, shift, folds) for contestant in contestants]
    rows = run_tasks(tasks, n_jobs, progress, "Comparing")
    errors = [row.pop("error", None) for row in rows]
    if all(isinstance(error, DataError) for error in errors):
        raise errors[0]
    data_notes = list(dict.fromkeys(note for row in rows for note in row.pop("data_notes", ())))

    held_out = [] if folds is None else ["cv_log_likelihood", "CV"]
    columns = ["n_params", "log_likelihood", *CRITERIA, *held_out, "delta", "weight", "status", "note"]
    table = pd.DataFrame(rows, pd.Index([c.name for c in contestants], name="model"), columns)
    table = table.astype(dict.fromkeys(columns[:-2], float)).sort_values([criterion, "n_params"], kind="stable")
    if table["n_params"].notna().all():
        table = table.astype({"n_params": int})
    table["delta"] = table[criterion] - table[criterion].min()
    if (ranked := table["delta"].notna()).any():
        table.loc[ranked, "weight"] = softmax(-table.loc[ranked, "delta"].to_numpy() / 2)
    table.attrs.update(criterion=criterion, scale=scale, verdict=verdict(table, criterion))
    return table, data_notes


def recommended(table: pd.DataFrame) -> str | None:
    """Name the simplest model close to the best, preferring regular fits; None if none was ranked."""
    close = table[table["delta"] <= _CLOSE]
    if (close["status"] == "regular").any():
        close = close[close["status"] == "regular"]
    return None if close.empty else str(close["n_params"].idxmin())


def verdict(table: pd.DataFrame, criterion: str) -> str:
    """Read a ranking in plain words."""
    choice = recommended(table)
    if choice is None:
        return f"No model could be ranked by {criterion}."
    best = table.iloc[0]
    sentences = [f"{best.name} has the best {criterion}."]
    if best["note"]:
        check = "" if criterion == "CV" else " Check it with criterion='CV'."
        sentences.append(f"That lead is doubtful ({best['status']} fit; {best['note']}).{check}")
    if choice != best.name:
        quality = "simpler" if table.loc[choice, "n_params"] < best["n_params"] else "regular"
        sentences.append(f"{choice} is {quality} and only {table.loc[choice, 'delta']:.1f} behind, so prefer it.")
    elif len(table) > 1 and best["n_params"] == table["n_params"].min() < table["n_params"].max():
        sentences.append("The models with more parameters do not earn them on these data.")
    return " ".join(sentences)


def _row(contestant: Contestant, arguments: Mapping[str, Any], shift: float, folds: Array | None) -> dict[str, Any]:
    dataset = contestant.dataset
    # Whatever one model raises, the others must still be ranked.
    try:
        entry = fit_contestant(contestant.fitter, dataset, arguments)
    except Exception as error:
        return {
            "status": "failed",
            "note": _first_line(error),
            "error": error if isinstance(error, DataError) else None,
        }
    log_likelihood = entry.log_likelihood + shift
    row: dict[str, Any] = {"n_params": entry.n_params, "log_likelihood": log_likelihood, "status": entry.status}
    row |= information_criteria(log_likelihood, entry.n_params, float(dataset.response.total()))
    doubts = list(entry.doubts)
    if folds is not None:
        try:
            total = shift
            for fold in np.unique(folds):
                trained = fit_contestant(contestant.fitter, dataset.take(folds != fold), arguments)
                total += trained.log_likelihood_on(dataset.take(folds == fold))
            row |= {"cv_log_likelihood": total, "CV": -2 * total}
        except Exception as error:
            doubts.append(f"a training fold failed: {_first_line(error)}")
    return row | {"note": "; ".join(doubts), "data_notes": entry.data_notes}


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]
