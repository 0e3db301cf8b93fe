"""Khan, King and Hudson: TNGIW on the ball bearings, at the printed estimates and refitted."""

import pandas as pd
from tables import application, replicates

from logsurv import fit_statistics, simulation_study
from logsurv.datasets import load_ball_bearings23
from logsurv.distributions import ngefw, tngiw

# Each of Table 2's estimates, as a member of the law that contains it, with Table 3's statistics.
PRINTED = {
    "TNGIW": (tngiw(38.9435, 0.3037, 19.2623, 269.05, 0.083), [0.0318, 0.1903, 0.1061]),
    "KMIW": (tngiw(0.0033 * 2.7148, 0.4652, 12.2704 * 2.7148, 81.0349, 0), [0.0338, 0.1954, 0.1115]),
    "EKIW": (ngefw(38.9055, 0.559, 1, alpha=12.8083, k=0.6798, lam=15.19578), [0.0346, 0.2007, 0.1149]),
    "NGIW": (tngiw(28.7722, 0.3125, 20.7116, 294.19, 0), [0.0335, 0.1953, 0.1105]),
    "KIW": (ngefw(81.1513, 1, 1, alpha=4.955 * 6.7215, k=0.465), [0.0337, 0.1955, 0.1114]),
    "MIW": (tngiw(0.0011, 1.8341, 1240.1, 1, 0), [0.0752, 0.5552, 0.1328]),
}
times = load_ball_bearings23()["time"]
rows = {name: [*fit_statistics(law, times)[["W*", "A*", "KS"]], *paper] for name, (law, paper) in PRINTED.items()}
print("At the printed estimates")
print(pd.DataFrame(rows, ["W*", "A*", "KS", "paper W", "paper A", "paper KS"]).T.round(4))

log_likelihoods = {name: law.logpdf(times).sum() for name, (law, _) in PRINTED.items()}
application("Refitted; the last column is at the printed estimates", times, PRINTED, log_likelihoods)

study = simulation_study(PRINTED["TNGIW"][0], n=100, n_replicates=replicates(200))
print("\nThe paper has no simulation. This one draws samples of 100 from its estimate.")
print(
    study.droplevel([0, 1, 2])[["truth", "bias", "rmse", "coverage", "n_doubtful"]].to_string(
        float_format="{:.3g}".format
    )
)
