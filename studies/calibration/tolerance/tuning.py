"""The families that the stopping rule's constants were chosen on.

Each function draws an integrand, a dimension and a tolerance from a generator.
"""

import math

import numpy as np
from scipy import stats
from scipy.special import ndtr

from studies.calibration.tolerance.cases import (
    DATES,
    MESHES,
    Case,
    Kind,
    direction,
    log_uniform,
    sign,
)

RATE = 0.03


def slope(rng, dimension):
    """A smooth product with integral 1, and the slope of each of its factors."""
    slopes = rng.uniform(0.3, 1.2, dimension) / np.arange(1, dimension + 1)
    return lambda x: (1 + slopes * (x**2 - 1 / 3)).prod(axis=1), slopes


def wave(rng):
    dimension = int(rng.integers(1, 7))
    speeds, phase = rng.uniform(0.5, 3, dimension) / np.arange(1, dimension + 1), rng.uniform(0, 6)
    truth = np.cos(phase + speeds.sum() / 2) * np.prod(np.sin(speeds / 2) / (speeds / 2))
    atol = dimension * log_uniform(rng, 2e-7, 5e-5)
    return Case(lambda x: np.cos(phase + x @ speeds), truth, atol, dimension)


def tent(rng):
    dimension = int(rng.integers(1, 6))
    tops, decay = rng.uniform(0.1, 0.9, dimension), rng.uniform(0.5, 2)
    truth = np.prod((2 - np.exp(-decay * tops) - np.exp(-decay * (1 - tops))) / decay)
    atol = truth * dimension * log_uniform(rng, 1e-6, 1e-4)
    return Case(lambda x: np.exp(-decay * np.abs(x - tops).sum(axis=1)), truth, atol, dimension)


def normal_call(rng):
    dimension, strike = int(rng.integers(1, 7)), rng.uniform(-1, 2)
    along = direction(rng, dimension)
    truth = stats.norm.pdf(strike) - strike * ndtr(-strike)
    atol = log_uniform(rng, 1e-4, 3e-3)
    return Case(lambda z: np.maximum(z @ along - strike, 0), truth, atol, dimension, "normal")


def sphere(rng):
    dimension, inside = int(rng.integers(2, 7)), rng.uniform(0.02, 0.98)
    squared_radius = stats.chi2.ppf(inside, dimension)
    atol = math.sqrt(inside * (1 - inside)) * log_uniform(rng, 1.5e-3, 2e-2)
    return Case(lambda z: (z**2).sum(axis=1) < squared_radius, inside, atol, dimension, "normal")


def cut_off(rng):
    """Half of the cuts lie within a few tolerances of a multiple of 1/32, where nets tie."""
    dimension, atol = int(rng.integers(1, 7)), log_uniform(rng, 1e-5, 3e-4)
    (smooth, slopes), axis = slope(rng, dimension), rng.integers(dimension)
    cut = rng.uniform(0.05, 0.95)
    if rng.random() < 0.5:
        cut = round(32 * cut) / 32 + sign(rng) * atol * log_uniform(rng, 1, 10)
    truth = cut + slopes[axis] * (cut**3 - cut) / 3
    return Case(lambda x: smooth(x) * (x[:, axis] < cut), truth, atol, dimension)


def rare_loss(rng):
    dimension, chance = int(rng.integers(1, 7)), log_uniform(rng, 2e-5, 1e-3)
    (smooth, _), axis, mass = slope(rng, dimension), rng.integers(dimension), 0.2 * sign(rng)

    def function(x):
        return smooth(x) + 2 * x[:, axis - 1] * mass / chance * (x[:, axis] < chance)

    truth = 1 + mass * (chance if dimension == 1 else 1)
    return Case(function, truth, log_uniform(rng, 0.02, 0.1), dimension)


def singular_face(rng):
    dimension, power = int(rng.integers(1, 5)), rng.uniform(0.2, 0.8)
    (smooth, _), axis = slope(rng, dimension), rng.integers(dimension)
    mass = sign(rng) * log_uniform(rng, 1e-3, 1)
    atol = 3 * abs(mass) * log_uniform(rng, 1e4, 3e5) ** (power - 1)

    def function(x):
        return smooth(x) + mass * (1 - power) * (1 - x[:, axis]) ** -power

    return Case(function, 1 + mass, atol, dimension)


def hyperbolic_cosine(rng):
    dimension, scale = int(rng.integers(1, 5)), rng.uniform(1, 3)
    along, mean = scale * direction(rng, dimension), math.exp(scale**2 / 2)
    atol = 1e-3 * 5**scale * math.sqrt(dimension) * log_uniform(rng, 0.7, 4)
    return Case(lambda z: np.cosh(z @ along) / mean, 1, atol, dimension, "normal")


def lomax_density(rng):
    """A density on the line that falls as a power, over the normal density."""
    power = rng.uniform(4, 10)

    def function(z):
        density = power / 4 * (1 + np.abs(z[:, 0]) / 2) ** -(power + 1)
        return density / stats.norm.pdf(z[:, 0])

    return Case(function, 1, 3.0**-power * log_uniform(rng, 0.4, 10), 1, "normal")


def pole(rng):
    dimension, weight = int(rng.integers(1, 4)), log_uniform(rng, 1e-4, 1)
    (smooth, _), power = slope(rng, dimension), rng.choice([1, 1, 1.3])
    atol = weight * log_uniform(rng, 1, 100)
    return Case(lambda x: smooth(x) + weight / (1 - x[:, -1]) ** power, math.inf, atol, dimension)


def _logistic_peak(rng, distance):
    """It has mass 1. The nearest of 2,048 points is about so many widths from its top."""
    dimension = int(rng.integers(1, 4))
    width, top = 2048 ** (-1 / dimension) / (2 * distance), rng.uniform(0.3, 0.7, dimension)

    def peak(x):
        decay = np.exp(-np.abs(x - top) / width)
        return (decay / (1 + decay) ** 2 / width).prod(axis=1)

    mass = np.prod(stats.logistic.cdf(1, top, width) - stats.logistic.cdf(0, top, width))
    return peak, mass, dimension


def lone_peak(rng):
    peak, mass, dimension = _logistic_peak(rng, rng.uniform(4, 20))
    return Case(peak, mass, log_uniform(rng, 0.02, 0.2), dimension)


def peak_on_slope(rng):
    peak, mass, dimension = _logistic_peak(rng, rng.uniform(2, 9))
    smooth, _ = slope(rng, dimension)
    return Case(lambda x: smooth(x) + peak(x), 1 + mass, log_uniform(rng, 0.02, 0.2), dimension)


def black_scholes(strike, volatility):
    """A call for one year on a spot of 1."""
    upper = (RATE - math.log(strike)) / volatility + volatility / 2
    return ndtr(upper) - strike * math.exp(-RATE) * ndtr(upper - volatility)


def euler_price(path, volatility):
    moves = np.diff(path, axis=1, prepend=0)
    return (1 + RATE / path.shape[1] + volatility * moves).prod(axis=1)


def euler_call(rng):
    volatility, strike = rng.uniform(0.15, 0.45), rng.uniform(0.8, 1.2)

    def function(path):
        return math.exp(-RATE) * np.maximum(euler_price(path, volatility) - strike, 0)

    truth, atol = black_scholes(strike, volatility), log_uniform(rng, 1e-4, 5e-4)
    return Case(function, truth, atol, None, "brownian", DATES)


def euler_digital(rng):
    volatility, deviations = rng.uniform(0.15, 0.35), sign(rng) * rng.uniform(0.8, 2.6)
    strike, chance = math.exp(RATE + volatility * (deviations - volatility / 2)), ndtr(deviations)
    atol = math.sqrt(chance * (1 - chance)) * log_uniform(rng, 3e-3, 1e-2)
    return Case(
        lambda w: euler_price(w, volatility) < strike, chance, atol, None, "brownian", DATES
    )


def _knocked_out(rng, depth):
    """The positive part of a Brownian motion's end, unless it has been as low as -depth."""

    def value(barrier):
        return stats.norm.pdf(0) - stats.norm.pdf(2 * barrier) + 2 * barrier * ndtr(-2 * barrier)

    def function(path):
        return np.maximum(path[:, -1], 0) * (path.min(axis=1) > -depth)

    # Broadie, Glasserman and Kou's shift gives the bias on 16 dates.
    bias = value(depth + 0.5826 / 4) - value(depth)
    return Case(function, value(depth), bias * log_uniform(rng, 0.4, 1.2), None, "brownian", DATES)


def near_barrier(rng):
    return _knocked_out(rng, rng.uniform(0.15, 0.6))


def far_barrier(rng):
    return _knocked_out(rng, rng.uniform(0.8, 1.4))


def maximum(rng):
    power = int(rng.integers(1, 3))
    truth, atol = [math.sqrt(2 / math.pi), 1][power - 1], power * log_uniform(rng, 0.03, 0.1)
    return Case(
        lambda w: np.maximum(w.max(axis=1), 0) ** power, truth, atol, None, "brownian", DATES
    )


def boundary_layer(rng):
    """The bias hardly falls until the mesh resolves the layer, so the corrections grow at first."""
    layer, size = log_uniform(rng, 0.01, 0.2), log_uniform(rng, 0.1, 1)

    def function(x, h):
        return np.exp(x[:, 0]) * (1 + size * h / (h + layer))

    return Case(function, math.e - 1, size * log_uniform(rng, 0.03, 0.3), 1, "uniform", MESHES)


def two_orders(rng):
    """Errors of the first and second order cancel at some level."""
    size, crossing = log_uniform(rng, 0.2, 2), log_uniform(rng, 0.02, 0.4)

    def function(x, h):
        return 3 * x[:, 0] ** 2 * (1 + size * h * (1 - h / crossing))

    return Case(function, 1, size * crossing * log_uniform(rng, 0.015, 0.2), 1, "uniform", MESHES)


def slow_power(rng):
    """Where even the finest level is outside the tolerance, it is right not to converge."""
    order, size = rng.uniform(0.12, 0.5), sign(rng) * log_uniform(rng, 0.02, 0.4)
    atol = abs(size) * log_uniform(rng, 0.12, 0.6)
    return Case(lambda x, h: 2 * x[:, 0] * (1 + size * h**order), 1, atol, 1, "uniform", MESHES)


def snapped_edge(rng):
    """An edge is moved to the mesh point below it, so some levels agree exactly."""
    edge, atol = rng.uniform(0.1, 0.9), log_uniform(rng, 5e-4, 5e-3)
    return Case(
        lambda x, h: 2 * x[:, 0] * h * math.floor(edge / h), edge, atol, 1, "uniform", MESHES
    )


FAMILIES = {
    Kind.ORDINARY: (wave, tent, normal_call, sphere),
    Kind.AXIS_STEP: (cut_off, rare_loss),
    Kind.SINGULAR: (singular_face,),
    Kind.LOGNORMAL: (hyperbolic_cosine,),
    Kind.POLYNOMIAL: (lomax_density,),
    Kind.DIVERGENT: (pole,),
    Kind.LONE_PEAK: (lone_peak,),
    Kind.PEAK_ON_SLOPE: (peak_on_slope,),
    Kind.EULER_CALL: (euler_call,),
    Kind.FAR_BARRIER: (far_barrier,),
    Kind.SLOW_POWER: (slow_power,),
    Kind.TIED_LEVELS: (snapped_edge,),
    Kind.OTHER_LEVELS: (euler_digital, near_barrier, maximum, boundary_layer, two_orders),
}
