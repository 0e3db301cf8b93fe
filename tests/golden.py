"""Seeded results of the public interface. Running this file records them anew."""

import json
import warnings
from pathlib import Path

import numpy as np
from helpers import FITTERS, load, mixed_censoring, simulated

import logsurv
from logsurv import LNGEFWFitter, LogBurrXIIFitter, WeibullAFTFitter

PATH = Path(__file__).parent / "reference" / "golden.json"
RELEASED = [fitter.__name__ for fitter in FITTERS[:13]]


def described(fit, df):
    return [
        fit.log_likelihood_,
        fit.params_,
        fit.standard_errors_,
        fit.predict_interval(df.head(2), "survival", times=[3, 20]),
        fit.predict_interval(df.head(2), "rmst", times=20, conditional_after=1),
        fit.predict_median(df.head(2)),
    ]


def plain(name):
    df = simulated(200)
    return described(getattr(logsurv, name)().fit(df, "time", "event"), df)


def mixed(fitter, **options):
    df = mixed_censoring().assign(offset=np.linspace(0, 0.3, 150))
    roles = {"entry_col": "entry", "weights_col": "weight", "offset_col": "offset"}
    fit = fitter.fit_interval_censoring(df, "lower", "upper", **roles, **options)
    return [*described(fit, df), fit.compute_residuals().head(9), fit.compute_influence().table.head(3), fit.score(df)]


def resampled():
    df = simulated()
    fit = LogBurrXIIFitter().fit(df, "time", "event")
    return [
        fit.residual_envelope(19).statistic,
        fit.confidence_intervals("profile"),
        fit.confidence_intervals("bootstrap", n_resamples=19),
        fit.standardized_contrast("group", times=5).iloc[1:],
        fit.log_likelihood_ratio_test().test_statistic,
    ]


def large():
    df = simulated(6000)
    return described(LNGEFWFitter().fit(df, "time", "event"), df)


def sample(method):
    fit = logsurv.fit_distribution("NIWXG", load("kevlar76")["time"], method=method)
    return [fit.summary(), fit.statistics]


CASES = {
    **{name: lambda name=name: plain(name) for name in RELEASED},
    "ancillary": lambda: mixed(LNGEFWFitter(), ancillary="x"),
    "robust": lambda: mixed(WeibullAFTFitter(penalizer=0.05, l1_ratio=0.5), robust=True),
    "fixed": lambda: mixed(LNGEFWFitter(fixed={"theta": 1, "x": 0.5, "sigma": 2})),
    "resampled": resampled,
    "large": large,
    "compare": lambda: [logsurv.compare(simulated(), "time", "event", criterion="CV")[["AIC", "CV"]].sort_index()],
    **{method: lambda method=method: sample(method) for method in ("mps", "wls", "percentile")},
}


def results(name):
    return np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in CASES[name]()])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = [f"{json.dumps(name)}: {json.dumps([float(f'{x:.10g}') for x in results(name)])}" for name in CASES]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
