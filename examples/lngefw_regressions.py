"""The three regressions of Klakattawi, Khormi and Baharith (2023), with their printed AICs beside ours."""

import pandas as pd

from logsurv import compare
from logsurv.datasets import load_leukemia, load_stanford, load_voltage

# Tables 10, 12 and 14 of the paper, on the log-time scale.
STUDIES = [
    (
        "Voltage",
        load_voltage(),
        "voltage",
        {"LNGEFW": 178.4749, "LBXII": 190.8785, "LTLF": 193.8972, "LTLGW": 189.3901},
        "",
    ),
    (
        "Leukemia",
        load_leukemia(),
        "ag + wbc",
        {"LNGEFW": 127.4377, "LBXII": 261.7738, "LTLF": 256.8065, "LTLGW": 221.0307},
        "The bundled data are the original version, which differs from the paper's in three rows.",
    ),
    (
        "Stanford heart transplant",
        load_stanford(),
        "year + surgery + transplant",
        {"LNGEFW": 367.781, "LBXII": 382.3919, "LTLF": 390.6971, "LTLGW": 643.5983},
        "The paper's figures come from the year of acceptance, which it calls age.\n"
        "It treats a later transplant as known at the start, which shows a benefit that is not there: "
        "see stanford_time_varying.py.",
    ),
]

print("The paper counts two more parameters for LNGEFW than can be estimated, which adds 4 to its AIC.")
for title, df, formula, printed, remark in STUDIES:
    ranking = compare(df, "time", "event", formula=formula, scale="log_time")
    table = ranking[["n_params", "status", "BIC", "HQIC", "AIC"]].assign(paper_AIC=pd.Series(printed))
    print(f"\n{title}: {formula}\n{remark}".rstrip())
    print(table.round(1).to_string(na_rep=""))
    print(ranking.attrs["verdict"])
