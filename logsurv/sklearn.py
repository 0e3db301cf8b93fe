"""A scikit-learn estimator around any fitter. It needs the ``sklearn`` extra."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from ._types import Array
from .fitters.aft import AFTFitter
from .fitters.laws import WeibullAFTFitter

try:
    from sklearn.base import BaseEstimator, clone
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError("logsurv.sklearn needs scikit-learn. Install it with: pip install scikit-learn") from error

__all__ = ["SurvivalRegressor"]

_TIME, _EVENT, _WEIGHT = "y: duration", "y: event", "sample_weight"


class SurvivalRegressor(BaseEstimator):
    """Use a fitter on right-censored data in a ``Pipeline`` or ``GridSearchCV``.

    The target ``y`` has two columns, duration and then event. A structured array
    with one boolean field, as scikit-survival makes, may have them in either order.

    Parameters
    ----------
    fitter : AFTFitter, optional
        By default Weibull. Tune its arguments as ``fitter__penalizer`` and so on.
    formula : str, optional
    scoring_method : {"log_likelihood", "concordance_index"}

    Attributes
    ----------
    fitter_ : AFTFitter
        The fitted copy.
    """

    def __init__(
        self, fitter: AFTFitter | None = None, formula: str | None = None, scoring_method: str = "log_likelihood"
    ) -> None:
        self.fitter = fitter
        self.formula = formula
        self.scoring_method = scoring_method

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a copy of the fitter; `sample_weight` holds frequencies."""
        fitter = WeibullAFTFitter() if self.fitter is None else clone(self.fitter)
        self.fitter_ = fitter.fit(
            _joined(X, y, sample_weight), _TIME, _EVENT, weights_col=_WEIGHT, formula=self.formula
        )
        self.n_features_in_ = _frame(X).shape[1]
        return self

    def predict(self, X: Any) -> Array:
        """Return the median lifetimes."""
        check_is_fitted(self)
        return self.fitter_.predict_median(_frame(X)).to_numpy()

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood or the concordance; higher is better."""
        check_is_fitted(self)
        return self.fitter_.score(_joined(X, y, sample_weight), self.scoring_method)


def _frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    return pd.DataFrame(X.toarray() if hasattr(X, "toarray") else X).infer_objects().add_prefix("x")


def _joined(X: Any, y: Any, sample_weight: Any) -> pd.DataFrame:
    outcome = pd.DataFrame(y).infer_objects()
    if outcome.shape[1] != 2:
        raise ValueError(f"y needs two columns, the duration and the event; it has {outcome.shape[1]}.")
    time, event = (outcome.iloc[:, j].to_numpy() for j in range(2))
    if time.dtype == bool:
        time, event = event, time
    weight = 1.0 if sample_weight is None else np.asarray(sample_weight)
    return _frame(X).assign(**{_TIME: time, _EVENT: event, _WEIGHT: weight})
