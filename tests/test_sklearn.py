import numpy as np
import pytest
from helpers import simulated
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from logsurv import LogLogisticAFTFitter, WeibullAFTFitter
from logsurv.sklearn import SurvivalRegressor

DF = simulated(300)
X, Y = DF[["x", "group"]], DF[["time", "event"]]


def test_parameters_can_be_read_set_and_cloned(fitter):
    model = fitter(penalizer=0.1, fixed={"x": 1}).set_params(guard=False)
    assert clone(model).get_params() == model.get_params()
    assert model.guard is False
    with pytest.raises(ValueError, match="no parameter 'gaurd'"):
        model.set_params(gaurd=True)


def test_grid_search_over_a_pipeline_finds_the_true_family():
    encode = make_column_transformer((StandardScaler(), ["x"]), (OneHotEncoder(drop="first"), ["group"]))
    pipeline = Pipeline([("encode", encode), ("model", SurvivalRegressor())])
    grid = {"model__fitter": [WeibullAFTFitter(), LogLogisticAFTFitter()], "model__fitter__penalizer": [0.0, 5.0]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, Y)
    np.testing.assert_allclose(search.predict(X), LogLogisticAFTFitter().fit(DF, "time", "event").predict_median(DF))


def test_targets_may_be_arrays_or_records():
    records = np.rec.fromarrays([DF.event == 1, DF.time], names="event,time")
    scores = [SurvivalRegressor(formula="x").fit(X, y).score(X, y) for y in (Y, Y.to_numpy(), records)]
    assert scores == [WeibullAFTFitter().fit(DF, "time", "event", formula="x").score(DF)] * 3
    with pytest.raises(ValueError, match="two columns"):
        SurvivalRegressor().fit(X, DF.time)
