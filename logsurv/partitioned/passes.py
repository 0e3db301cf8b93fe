"""Passes over the partitions of a Dask DataFrame."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.errors import DataError

_MERGED_AT_ONCE = 8
_MOST_BUCKETS = 16

Work = Callable[[pd.DataFrame, int], Any]


class Partitions:
    """The partitions of a frame. `work` gets each that has rows, with its number, and may return None."""

    def __init__(self, frame: Any) -> None:
        import dask

        # Tuning would join partitions, and the numbers in errors would no longer be the user's.
        with dask.config.set({"optimization.tune.active": False}):
            self.parts, self.labels_tell = frame.to_delayed(), bool(frame.known_divisions)
        self.n_passes, self.n_rows = 0, -1

    def reduce(self, work: Work, merge: Callable[[list[Any]], Any] | None = None) -> Any:
        """Make one pass, and merge the results: by default, add them. The order is fixed, whoever computes them."""
        return self._finished(_tree(self._mapped(work), merge or added))

    def reduce_by_label(self, work: Work, finish: Callable[[Array], Any]) -> Any:
        """Add up the rows of `work`'s frames that share a label, and then `finish` of all such sums.

        Labels are dealt into buckets, so that no task holds them all.
        """
        from dask import delayed

        count = min(len(self.parts), _MOST_BUCKETS)
        dealt = self._mapped(partial(_dealt, work, count))
        buckets = [_tree([delayed(_bucket)(part, k) for part in dealt], _by_label) for k in range(count)]
        return self._finished(_tree([delayed(partial(_finish, finish))(bucket) for bucket in buckets], added))

    def _mapped(self, work: Work) -> list[Any]:
        from dask import delayed

        # Bound like this, the work is opaque to Dask, which would otherwise take its dataclasses apart.
        task = delayed(partial(_attempt, work), name="logsurv", pure=False)
        return [task(part, number) for number, part in enumerate(self.parts)]

    def _finished(self, task: Any) -> Any:
        outcome = task.compute()
        self.n_passes += 1
        if outcome.error is not None:
            first, *others = outcome.failed
            raise outcome.error if self.labels_tell and not others else in_partition(outcome.error, first, len(others))
        if self.n_rows not in (-1, outcome.n_rows):
            problem = f"The data had {self.n_rows:,} rows in one pass and {outcome.n_rows:,} in the next."
            raise DataError(problem, "They must not change during a fit.")
        self.n_rows = outcome.n_rows
        return outcome.value


def in_partition(error: DataError, number: int, n_others: int = 0) -> DataError:
    """Return an error that says in which partition its rows are, and how many later ones have a fault too."""
    note = error.note
    more = f" {n_others:,} later {'partition has a fault' if n_others == 1 else 'partitions have faults'} too."
    problem = f"In partition {number}: {note.problem}{more * bool(n_others)}"
    return type(error)(problem, *note.remedy, kind=note.kind, column=note.column)


@dataclass(frozen=True)
class _Outcome:
    """What some partitions gave. An error travels as a value, so that the first partition's is the one raised."""

    n_rows: int
    value: Any = None
    error: DataError | None = None
    failed: tuple[int, ...] = ()


def added(values: Sequence[Any]) -> Any:
    """Add numbers or arrays, or lists and tuples of them item by item."""
    if isinstance(values[0], list | tuple):
        return [added(items) for items in zip(*values, strict=True)]
    with np.errstate(all="ignore"):
        return reduce(operator.add, values)


def _attempt(work: Work, df: pd.DataFrame, number: int) -> _Outcome:
    try:
        with np.errstate(all="ignore"):
            return _Outcome(len(df), work(df, number) if len(df) else None)
    except DataError as error:
        return _Outcome(len(df), None, error.with_traceback(None), (number,))


def _tree(tasks: list[Any], merge: Callable[[list[Any]], Any]) -> Any:
    from dask import delayed

    step = delayed(partial(_merged, merge), name="logsurv-merge", pure=False)
    while len(tasks) > 1:
        tasks = [step(*tasks[first : first + _MERGED_AT_ONCE]) for first in range(0, len(tasks), _MERGED_AT_ONCE)]
    return tasks[0]


def _merged(merge: Callable[[list[Any]], Any], *outcomes: _Outcome) -> _Outcome:
    n_rows = sum(outcome.n_rows for outcome in outcomes)
    if faults := [outcome for outcome in outcomes if outcome.failed]:
        return _Outcome(n_rows, None, faults[0].error, tuple(number for fault in faults for number in fault.failed))
    values = [outcome.value for outcome in outcomes if outcome.value is not None]
    return _Outcome(n_rows, merge(values) if len(values) > 1 else next(iter(values), None))


def hashed(values: pd.Series | pd.Index) -> Array:
    """Return a hash of each value that does not depend on how a partition stores it."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_complex_dtype(values):
        return pd.util.hash_array(values.to_numpy(dtype=float, na_value=np.nan) + 0.0)
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.util.hash_array(np.array([str(value) for value in distinct], dtype=object))[codes]


def _dealt(work: Work, count: int, df: pd.DataFrame, number: int) -> dict[int, pd.DataFrame] | None:
    if (rows := work(df, number)) is None:
        return None
    sums = _by_label([rows])
    return dict(iter(sums.groupby(hashed(sums.index) % count)))


def _bucket(outcome: _Outcome, number: int) -> _Outcome:
    value = None if outcome.value is None else outcome.value.get(number)
    return _Outcome(0, value) if number else _Outcome(outcome.n_rows, value, outcome.error, outcome.failed)


def _by_label(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames).groupby(level=0, sort=False, observed=True).sum()


def _finish(finish: Callable[[Array], Any], outcome: _Outcome) -> _Outcome:
    return outcome if outcome.value is None else _Outcome(outcome.n_rows, finish(outcome.value.to_numpy()))
