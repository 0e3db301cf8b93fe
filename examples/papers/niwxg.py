"""Agamy: a simulation of the NIWXG estimators. The Bayesian part needs the extra logsurv[bayes]."""

from importlib.util import find_spec

from tables import application, cell, replicates

from logsurv import simulation_study
from logsurv.datasets import load_bladder128
from logsurv.distributions import niwxg

title = "The paper has no application. These are the bladder cancer remission times"
application(title, load_bladder128()["time"], ["NIWXG", "XGIE", "XGIR", "IW"])

truth = niwxg(alpha=0.5, beta=1.6, lam=1.5)
study = simulation_study(truth, n=80, method=["mle", "ls", "cvm", "wls"], quantiles=[0.5], n_replicates=replicates(500))
cell("Case 1, n = 80", study, "rmse", {"alpha": 0.4554, "beta": 0.1822, "lam": 0.2763})

if find_spec("emcee"):
    priors = dict.fromkeys(["alpha", "beta", "lam"], (1, 0.5))
    count = min(replicates(10), 10)
    options = {"priors": priors, "linex": [0.6, 1.3], "n_replicates": count, "n_jobs": -1}
    study = simulation_study(truth, 80, "bayes", quantiles=[0.5], **options)
    print(f"\nBayes with exponential priors of mean 2, on {count} samples")
    print(study.droplevel([0, 1])[["truth", "relative_absolute_bias", "rmse", "rmse_mcse"]].round(3))
else:
    print("\nFor the Bayesian estimators: pip install 'logsurv[bayes]'")
