"""Alsaggaf (2024): the NEG law beside its competitors, and a simulation."""

from tables import application, cell, replicates

from logsurv import simulation_study
from logsurv.datasets import load_turbocharger40
from logsurv.distributions import neg

LAWS = ["NEG", "GeneralizedGompertz", "EGoE", "Gompertz", "Rayleigh", "Exponential"]
application("The paper's data are not bundled. These are the turbocharger lives", load_turbocharger40()["time"], LAWS)

methods = ["mle", "ls", "wls", "cvm", "mps"]
study = simulation_study(neg(lam=1.3, beta=0.5, theta=2.4), 100, methods, quantiles=[0.5], n_replicates=replicates(500))
cell("Set I, n = 100", study, "rmse", {"lam": 0.7389, "beta": 0.4806, "theta": 1.0341})
print("The paper labels its RMSE 'MSE', and starts each fit at the true values.")
