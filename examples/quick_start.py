"""Fit LNGEFW to the Stanford heart transplant data, rank it against its baselines and write a report."""

from pathlib import Path

from matplotlib import pyplot

from logsurv import LNGEFWFitter, compare, make_report, plot_comparison
from logsurv.datasets import load_stanford

df = load_stanford()
formula = "age + surgery + transplant"

fit = LNGEFWFitter().fit(df, "time", "event", formula=formula)
fit.print_summary(columns=["coef", "exp(coef)", "se(coef)", "p"])

ranking = compare(df, "time", "event", formula=formula)
print()
print(ranking[["n_params", "log_likelihood", "AIC", "BIC", "HQIC", "delta", "status"]].round(1).to_string())
print(ranking.attrs["verdict"])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
fit.plot_residual_envelope(ax=left, random_state=0)
plot_comparison(ranking, ax=right)
picture = Path("output", "stanford.png")
picture.parent.mkdir(exist_ok=True)
figure.savefig(picture, dpi=110)
print(f"\nThe residual envelope and the ranking are drawn in {picture}")

report = picture.with_name("report.html")
make_report(df, "time", "event", formula, model="LNGEFW", title="Stanford heart transplants").save(report)
print(f"The full report is {report}")
