"""The tables of a report, with every cell already text."""

from __future__ import annotations

import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..data.dataset import Dataset
from ..fitters.printing import fixed_point, p_value_text
from .analysis import Analysis

_MOST_LEVELS, _MOST_ROWS = 12, 5


def number(value: Any, digits: int = 3) -> str:
    """Round to significant digits, keeping whole numbers whole. Anything else stays as it is."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if not np.isfinite(size):
        return "unknown" if np.isnan(size) else "∞" if float(value) > 0 else "−∞"
    if isinstance(value, Integral) or 10**digits - 0.5 <= size < 1e12:
        return f"{float(value):,.0f}"
    return f"{float(value):.{digits}g}"


def term_name(term: Any) -> str:
    """Write ``celltype[T.large]`` as ``celltype: large``."""
    return re.sub(r"^([^[]*)\[T\.([^[]*)]$", r"\1: \2", str(term))


def outcome_facts(dataset: Dataset) -> dict[str, str]:
    """Count the rows by how their lifetimes were observed."""
    response, roles = dataset.response, dataset.recipe.roles
    left = response.left_censored
    counts = {
        "Exact events": response.exact,
        "Right-censored": ~response.failed,
        "Left-censored": left,
        "Interval-censored": response.failed & ~response.exact & ~left,
        "Entered late": response.entries > 0,
    }
    facts = {"Rows used": f"{len(response):,}"}
    if dataset.n_dropped:
        facts["Rows dropped for missing values"] = f"{dataset.n_dropped:,}"
    facts |= {name: f"{chosen.sum():,} ({chosen.mean():.0%})" for name, chosen in counts.items() if chosen.any()}
    if response.weight is not None:
        facts["Total weight"] = number(response.total(), 6)
    times = response.last_seen
    facts["Recorded times"] = f"{number(times.min())} to {number(times.max())}"
    named = {
        role.removesuffix("_col").replace("_", " "): name for role, name in vars(roles).items() if name is not None
    }
    return facts | {"Columns": "; ".join(f"{role}: {name}" for role, name in named.items() if role != "censoring")}


def covariate_facts(dataset: Dataset) -> dict[str, str]:
    """Describe each covariate by its counts, or by its median and range."""
    facts = {}
    for name, values in dataset.covariates.items():
        counts = pd.Series(values).value_counts().sort_index()
        if isinstance(values, pd.Categorical) or len(counts) <= 4:
            shown = [f"{number(level, 6)} (n={count:,})" for level, count in counts.head(_MOST_LEVELS).items()]
            facts[str(name)] = ", ".join(shown) + ", …" * (len(counts) > _MOST_LEVELS)
        else:
            facts[str(name)] = (
                f"median {number(np.median(values))}, from {number(values.min())} to {number(values.max())}"
            )
    return facts


def ranking_table(ranking: pd.DataFrame) -> pd.DataFrame:
    """Return the ranking with its main criteria."""
    criteria = list(dict.fromkeys([ranking.attrs["criterion"], "AIC", "BIC", "HQIC"]))
    table = ranking[["delta", *criteria, "log_likelihood"]].map(fixed_point, decimals=1)
    table.insert(1, "Parameters", ranking["n_params"].map(lambda count: fixed_point(count, 0)))
    table = table.assign(Status=ranking["status"]).rename_axis("Model")
    return table.rename(columns={"delta": "Behind best", "log_likelihood": "Log-likelihood"})


def ratio_table(ratios: pd.DataFrame) -> pd.DataFrame:
    """Return the time ratios, with enough digits to tell each from one."""

    def ratios_of(row: pd.Series) -> list[str]:
        width = row["upper"] - row["lower"]
        digits = int(np.clip(2 - np.floor(np.log10(width)), 3, 9)) if 0 < width < np.inf else 3
        shown = row[["time_ratio", "lower", "upper"]]
        return [f"{x:#.{digits}g}".rstrip(".") if np.isfinite(x) else number(x) for x in shown]

    rows = [[*ratios_of(row), p_value_text(row["p"], 3)] for _, row in ratios.iterrows()]
    return pd.DataFrame(rows, ratios.index.map(term_name).rename("Term"), ["Time ratio", "Lower", "Upper", "p"])


def influence_table(analysis: Analysis) -> pd.DataFrame | None:
    """Return the most influential rows, with the coefficient that each moves most."""
    if analysis.influence is None:
        return None
    dataset = analysis.fit._model.trained().dataset
    response, displacement = dataset.response, analysis.influence.table["likelihood_displacement"].to_numpy()
    rows, top = [], np.argsort(-displacement, kind="stable")[:_MOST_ROWS]
    for i in top:
        lower, upper = number(response.lower[i], 4), number(response.upper[i], 4)
        lifetime = lower if response.exact[i] else f"{lower} to {upper}" if response.failed[i] else f"over {lower}"
        shifts = analysis.influence.dfbetas.iloc[i]
        of_terms = shifts[shifts.index.get_level_values(1).isin(analysis.ratios.index)]
        block, term = (shifts if of_terms.empty else of_terms).abs().idxmax()
        moved = block.rstrip("_") if of_terms.empty else term_name(term)
        rows.append([lifetime, f"{displacement[i]:.2f}", moved, f"{shifts[block, term]:+.2f}"])
    index = dataset.index[top].to_flat_index().rename("Row")
    return pd.DataFrame(rows, index, ["Lifetime", "Displacement", "Moves most", "By (SE)"])
