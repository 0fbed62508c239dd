"""Estimators: maps of an array of replicates' means, which compose.

It is plain NumPy, and knows nothing of studies, stores or datasets. Both `analysis` and `solve`
use it, so that each estimator is written once.
"""
