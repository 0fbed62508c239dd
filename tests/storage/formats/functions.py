"""A user's functions, as the archived stores know them. Changing one refuses its store."""

import numpy as np

WEIGHTS = np.array([1.0, 0.5, 0.25])


def weighted_sum(x):
    return x @ WEIGHTS


def growth(x, speed, offset=1.0):
    return {"value": offset + np.exp(speed * weighted_sum(x)), "first": x[:, 0]}


def beam(load, length):
    return load * length**3 / 48


def capped(prices, spot, cap):
    return np.clip(prices.mean(axis=1) - spot, 0, cap)


def ratio(means):
    return means["value"] / means["first"]
