"""Alsaggaf, Aloufi and Baharith (2024): the five applications of NEGIGW, and a simulation."""

from tables import application, cell, replicates

from logsurv import datasets, simulation_study
from logsurv.distributions import negigw

LAWS = ["NEGIGW", "GIGW", "NEXF", "EGIW", "EWE", "IW"]
PRINTED = {
    "bladder128": [-410.9638, -413.7740, -417.8249, -424.7263, -413.7165, -444.0008],
    "turbocharger40": [-84.98336, -87.92892, -88.71552, -97.82884, -93.78136, -101.5917],
    "windshield_failure84": [-138.2479, -146.3092, -150.8618, -175.9310, -163.8430, -194.5367],
    "windshield_service63": [-103.7424, -108.1407, -115.3408, -144.9830, -117.5368, -131.3029],
    "kevlar76": [-123.6436, -127.4275, -131.5939, -127.7306, -126.4810, -153.5392],
}
for name, printed in PRINTED.items():
    application(name, getattr(datasets, f"load_{name}")()["time"], LAWS, dict(zip(LAWS, printed, strict=True)))

truth = negigw(theta=20, gamma=0.3, lam=0.05, alpha=5, beta=2)
study = simulation_study(truth, n=100, method=["mle", "mps", "raw_percentile"], n_replicates=replicates(300))
cell("Set I, n = 100", study, "mse", {"theta": 1.39e-7, "alpha": 1.85e-6, "beta": 4.35e-4})
print("Here gamma is merged into lam.")
