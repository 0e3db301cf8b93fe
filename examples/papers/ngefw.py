"""Klakattawi, Khormi and Baharith (2023): the skin folds, and a simulation. Its regressions have their own example."""

from tables import application, cell, replicates

from logsurv import simulation_study
from logsurv.datasets import load_ais_skinfolds202
from logsurv.distributions import ngefw

PRINTED = {
    "NGEFW": -953.3925,
    "EFW": -960.1731,
    "KWBXII": -960.2395,
    "FW": -965.6735,
    "Weibull": -975.2433,
    "EGFW": -987.2047,
}
application("Skin folds of 202 athletes", load_ais_skinfolds202()["time"], PRINTED, PRINTED)

truth = ngefw(a=0.5, b=0.9, theta=1.6, alpha=0.7, beta=1.6, k=5, lam=0.8)
study = simulation_study(truth, n=100, n_replicates=replicates(1000))
cell("Case II, n = 100", study, "mse", {"a": 0.0495, "b": 0.0634, "theta": 0.1353})
print("Here alpha and beta are merged into lam and k. The quantiles are well estimated, though the shapes are not.")
