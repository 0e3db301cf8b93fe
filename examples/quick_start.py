"""Fit LNGEFW to the survival of patients with a monoclonal gammopathy, rank it against its baselines, and report."""

from pathlib import Path

from matplotlib import pyplot

from logsurv import LNGEFWFitter, compare, make_report, plot_comparison
from logsurv.datasets import load_mgus2

df = load_mgus2()
formula = "age + male + hgb"

# Read as exact, whole months could flatter a flexible law. The verdict rechecks its lead under each rounding.
print(compare(df, "time", "event", formula=formula).attrs["verdict"], end="\n\n")

# No death is recorded at month 0, so a death "at 1" is one in the first month.
recorded = {"resolution": 1, "rounding": "up", "time_unit": "months"}
fit = LNGEFWFitter().fit(df, "time", "event", formula=formula, **recorded)
fit.print_summary(columns=["coef", "exp(coef)", "se(coef)", "p"])

report = make_report(df, "time", "event", formula, title="Survival with a monoclonal gammopathy", **recorded)
print()
print(report.ranking[["n_params", "log_likelihood", "AIC", "BIC", "HQIC", "delta", "status"]].round(1).to_string())

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
report.fit.plot_residual_envelope(report.envelope, ax=left)
plot_comparison(report.ranking, ax=right)
folder = Path("output")
folder.mkdir(exist_ok=True)
figure.savefig(folder / "mgus2.png", dpi=100)
report.save(folder / "report.html")
print(f"\nThe residual envelope and the ranking are drawn in {folder / 'mgus2.png'}")
print(f"The full report is {folder / 'report.html'}")
