"""Estimators and tests of fit for one sample, complete or right-censored."""
