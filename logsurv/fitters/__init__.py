"""Every public class.

A `Predictor` (``predictor.py``) has all that is written against the prediction protocol: ``fitting``, ``facts``,
``predictions``, ``intervals``, ``checking`` and ``saving``. A `ParametricFitter` (``parametric.py``) adds what needs
one set of coefficients: ``results``, ``uncertainty``, ``effects`` and ``frailty``.
"""
