"""A step-stress life test, on simulated units: the oven gets hotter every 300 hours, and damage accumulates."""

import numpy as np
import pandas as pd

from logsurv import WeibullAFTFitter

ENERGY, SHAPE, STEP = 0.6, 2.0, 300
rng = np.random.default_rng(0)

rows = []
for unit in range(120):
    damage_left = rng.weibull(SHAPE)
    schedule = [100, 120, 140, 160] if unit % 2 else [130, 140, 150, 160]
    for step, celsius in enumerate(schedule):
        life = 600 * np.exp(ENERGY * 11605 * (1 / (celsius + 273.15) - 1 / 413.15))
        hours = min(damage_left * life, STEP)
        rows.append((unit, step * STEP, step * STEP + hours, hours < STEP, celsius))
        damage_left -= hours / life
        if hours < STEP:
            break
test = pd.DataFrame(rows, columns=["id", "start", "stop", "event", "celsius"])

fit = WeibullAFTFitter().fit_time_varying(test, formula="arrhenius(celsius)", time_unit="hours")
fit.print_summary(columns=["coef", "se(coef)"])
print(f"\nThe truth: an activation energy of {ENERGY} eV, and a log shape of {np.log(SHAPE):.2f}.")

print("\nThe B10 life in use at 60 degrees:")
print(fit.predict_interval(pd.DataFrame({"celsius": [60]}), "percentile", p=0.9).round().to_string())

mission = pd.DataFrame({"start": [0, 200], "stop": [200, 20_000], "celsius": [125, 60]})
print("\nSurvival after 200 hours of burn-in at 125 degrees, then use at 60:")
print(fit.predict_interval(mission, "survival", times=[200, 5000, 10_000]).round(3).to_string())
