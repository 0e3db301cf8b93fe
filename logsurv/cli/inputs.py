"""Read the command's file, and match the names on the command line to its columns."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets
from ..data.errors import DataError, column_of, suggestion
from ..data.expressions import expressions, parse
from ..model.record import FittedModel
from ..reading.table import read_table
from .output import tell

BUNDLED = [name.removeprefix("load_") for name in datasets.__all__]
_READING_FLAGS = ("sheet", "encoding", "delimiter", "decimal", "header_row", "na_values", "keep_case")
_ROLES = {
    **{flag: f"{flag}_col" for flag in ("duration", "event", "entry", "weights", "cluster", "offset")},
    **{flag: f"{flag}_bound_col" for flag in ("lower", "upper")},
}


def read_file(options: Namespace) -> pd.DataFrame:
    """Return the table, indexed by the rows of the file."""
    if _is_bundled(options.file):
        df = getattr(datasets, f"load_{options.file}")()
        return df.set_axis(df.index + 1)
    path = Path(options.file)
    if not path.exists():
        nearby = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DataError(f"There is no file {options.file!r}.{suggestion(path.name, [*nearby, *BUNDLED])}")
    return read_table(path, number_rows=True, **{flag: getattr(options, flag) for flag in _READING_FLAGS})


def fit_arguments(options: Namespace) -> dict[str, Any]:
    """Return the frame and the arguments of a fit, with its censoring."""
    censoring = options.censoring or ("right" if options.lower is None and options.upper is None else "interval")
    df = read_file(options)
    roles = {argument: name for flag, argument in _ROLES.items() if (name := getattr(options, flag)) is not None}
    if _is_bundled(options.file) and censoring != "interval":
        roles = {"duration_col": "time"} | ({"event_col": "event"} if "event" in df else {}) | roles
    wanted = {"lower_bound_col", "upper_bound_col"} if censoring == "interval" else {"duration_col"}
    if set(roles) & {"duration_col", "lower_bound_col", "upper_bound_col"} != wanted:
        raise DataError(
            "Name the column of times with --duration, or for interval censoring the two bounds with --lower and "
            f"--upper. The columns are {', '.join(map(repr, df.columns[:20]))}."
        )
    if censoring != "interval" and "event_col" not in roles and not _is_bundled(options.file):
        tell("note: There is no --event, so every row counts as an event.")

    formulas = {name: text for name in ("formula", "ancillary") if (text := getattr(options, name)) is not None}
    in_formulas = [n for text in formulas.values() for term in expressions(parse(text)) for f in term for n in f.values]
    listed = [*roles.values(), *(options.covariates or []), *options.categorical]
    df = with_names(df, [*listed, *in_formulas, getattr(options, "by", None)])
    for name in listed:
        column_of(df, name)
    df = df.astype(dict.fromkeys(options.categorical, "category"))
    if options.covariates is not None:
        df = df[list(dict.fromkeys([*listed, *(name for name in in_formulas if name in df)]))]
    choices = {"event_value": options.event_value, "missing": options.missing, "robust": options.robust}
    return {"df": df, "censoring": censoring, **roles, **formulas, **choices}


def subjects_for(model: FittedModel, options: Namespace) -> pd.DataFrame:
    """Return the file's rows, with columns and categories spelled as in the model."""
    columns = model.recipe.columns
    df = with_names(
        read_file(options), [*columns, model.recipe.roles.offset_col, options.id, options.conditional_after]
    )
    for name, column in columns.items():
        if column.levels is not None and name in df and not options.keep_case:
            values = column_of(df, name)
            spellings = {value: _match(value, column.levels) for value in values.dropna().unique()}
            df[name] = values.astype(object).map(spellings)
    return df


def with_names(df: pd.DataFrame, names: Iterable[Hashable]) -> pd.DataFrame:
    """Respell columns that differ from a wanted name only in letter case or spacing."""
    wanted = [name for name in names if name is not None]
    renamed = {_match(name, df.columns): name for name in wanted}
    return df.rename(columns={old: new for old, new in renamed.items() if old not in wanted})


def _match(name: Any, choices: Iterable[Any]) -> Any:
    """Return the one choice that is `name` but for case and spacing, or else `name`."""
    alike = [choice for choice in choices if str(choice).casefold().split() == str(name).casefold().split()]
    return alike[0] if len(alike) == 1 else name


def _is_bundled(name: str) -> bool:
    return name in BUNDLED and not Path(name).is_file()
