"""Heston's model, written as any model with several factors can be: from its Brownian motions.

    dS = r S dt + sqrt(v) S dW_0,    dv = kappa (theta - v) dt + sigma_v sqrt(v) dW_1

The log price and the variance take Euler steps, in which a variance below 0 counts as 0. That is
the full truncation of Lord, Koekkoek and van Dijk (2010).
"""

import numpy as np


def call(w, times, spot, strike, rate, v0, kappa, theta, sigma_v):
    """`w` has the shape (points, dates, 2), and its two factors are already correlated."""
    moves = np.diff(w, axis=1, prepend=0)
    log_price, variance = np.log(spot), v0
    for date, step in enumerate(np.diff(times, prepend=0)):
        positive = np.maximum(variance, 0)
        shocks = np.sqrt(positive) * moves[:, date].T
        log_price = log_price + (rate - positive / 2) * step + shocks[0]
        variance = variance + kappa * (theta - positive) * step + sigma_v * shocks[1]
    return np.exp(-rate * times[-1]) * np.maximum(np.exp(log_price) - strike, 0)
