"""The quantities of the `samples` fixture: a value and three controls."""

import numpy as np

NAMES = ["value", "a", "b-forward", "c"]
MEANS = [np.nan, 1.0, 2.0, 3.0]


def value(results):
    return results.sel(quantity="value").squeeze()
