"""Estimators: maps of an array of replicates' means, which compose.

It knows nothing of studies or stores. Both `analysis` and `solve`
use it, so that each estimator is written once.
"""
