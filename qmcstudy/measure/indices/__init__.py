"""Sobol' indices of a function's inputs, as a study of the means that they are made of."""
