"""Fit and predict on a Dask DataFrame, whose rows need not fit in memory. Dask is imported on use.

``survey`` checks every row and draws a ``sample``. ``learning`` settles the recipe, and ``census`` counts and centres
all rows. ``search`` finds the modes on the sample and ends each climb on all rows, with several models in
``lockstep``. ``training`` turns that into the usual `FittedModel`.
"""
