"""How an integrand's variance is shared among its coordinates: Sobol' indices by pick and freeze.

With independent points a and b, let a|u be a with the coordinates in u taken from b. Then

- E (f(a) - f(a|u))^2 / 2 is the variance of all ANOVA terms that involve u (Jansen's form), and
- E (f(b) - c) (f(a|j) - f(a)) is the variance of the term in j alone, for any constant c.

Each is divided by its own value at u = everything, which estimates the whole variance with the same
noise. So an additive function has a first-order share of exactly 1, at any n.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import tile_points
from qmcstudy.measurements import Arrays, Evaluator
from qmcstudy.problems.pilot import pilot_uniforms

#: The truncation dimension is the number of leading coordinates that explain this share.
EXPLAINED = 0.99
_CONFIDENCE = 0.95
#: The standard errors that settle an order. Several bounds are tried, so more than the usual two.
_ERRORS = 3
MAX_ORDER = 5


#: Of a tile of uniforms.
_Function = Callable[[Floats], Floats]
#: What is measured for each coordinate, and for each order. All else is one number.
BY_COORDINATE = ("first_order", "total", "explained")
BY_ORDER = ("order_share",)


@dataclass(frozen=True)
class Anova:
    """Finds the shares of the first quantity's variance. A constant's shares are NaN.

    It takes about (5 dimension + 80) n evaluations a replicate.
    """

    n: int
    replicates: int

    @property
    def name(self) -> str:
        return f"anova of {self.replicates} replicates of {self.n} points"

    def measure(self, integrand: Evaluator) -> Arrays:
        def first_quantity(x: Floats) -> Floats:
            return integrand.values(x, integrand.quantities[:1]).ravel()

        return _anova(first_quantity, integrand.dimension, self.n, self.replicates, integrand.seed)


def _sums(f: _Function, a: Floats, b: Floats, centre: float) -> Floats:
    """Rows of sums over the points: first-order, total and left-out variances, by coordinate.

    The last column of each row is its estimate of the whole variance.
    """
    dimension = len(a)
    at_a, at_b = f(a), f(b)
    sums = np.zeros((3, dimension + 1))
    one, later = a.copy(), b.copy()
    for j in range(dimension):
        one[j], later[j] = b[j], a[j]
        change, rest = f(one) - at_a, f(later) - at_a
        sums[:, j] = (at_b - centre) @ change, change @ change / 2, rest @ rest / 2
        one[j] = a[j]
    whole = at_b - at_a
    sums[:, -1] = (at_b - centre) @ whole, whole @ whole / 2, whole @ whole / 2
    return sums


def _of_order(f: _Function, order: int, chances: Floats, count: int, seed: int, name: str) -> float:
    """The variance of all the terms in so many coordinates.

    For a set u, the mixed difference in u from fresh values to x_u has the mean f_u(x_u), whatever
    the other coordinates are. So the product of two such, with nothing but x_u in common, has the
    mean Var f_u, and is small wherever the term is (Owen, 2013). Each point draws its own u.
    """
    dimension, total, width = len(chances), 0.0, tile_points(len(chances))
    for at in range(0, count, width):
        size = min(width, count - at)
        u = pilot_uniforms(seed, name, 2 * order + 2 * dimension, size, at)
        chosen = np.searchsorted(np.cumsum(chances)[:-1], u[:order])
        distinct = (np.diff(np.sort(chosen, axis=0), axis=0) > 0).all(axis=0)
        product = distinct / chances[chosen].prod(axis=0) / math.factorial(order)
        for background in (u[2 * order :: 2], u[2 * order + 1 :: 2]):
            difference = np.zeros(size)
            for moved in itertools.product((False, True), repeat=order):
                x, rows = background.copy(), np.flatnonzero(moved)
                x[chosen[rows], np.arange(size)] = u[order + rows]
                difference += (-1) ** len(rows) * f(x)
            product *= difference
        total += product.sum()
    return total / count


def _orders(f: _Function, totals: Floats, n: int, variances: Floats, seed: int) -> Floats:
    """Each replicate's variance by order, as (replicate, order)."""
    dimension, sizes = len(totals), np.sqrt(np.nan_to_num(totals).clip(0)) + 1e-300
    found = np.zeros((len(variances), MAX_ORDER))
    for order in range(1, min(dimension, MAX_ORDER) + 1):
        weights = sizes / sizes.max()
        weights = weights**2 if order == 1 else weights
        chances = 0.9 * weights / weights.sum() + 0.1 / dimension
        count = max(n << max(dimension.bit_length() - 3, 2) >> max(order - 1, 0), 16)
        for replicate in range(len(found)):
            name = f"order {order} {replicate}"
            found[replicate, order - 1] = _of_order(f, order, chances, count, seed, name)
    return found


def _ratio(parts: Floats, wholes: Floats) -> tuple[Floats, Floats]:
    """The ratio of sums over replicates (axis 0), and its standard error by the delta method."""
    ratio = parts.sum(axis=0) / wholes.sum(axis=0)
    residuals = (parts - ratio * wholes) / wholes.mean(axis=0)
    return ratio, residuals.std(axis=0, ddof=1) / math.sqrt(len(parts))


def _superposition(
    shares: Floats, errors: Floats, mean: tuple[Floats, Floats], dimension: int
) -> tuple[float, float]:
    """The least order that the shares allow, and the least that they prove enough, or NaN.

    The share above order k is 1 less those up to k. It is also those from k + 1 to m, plus a rest
    of at least 0 and, by Markov's inequality, at most (mean - 1 - sum of (j - 1) share_j) / m.
    And to make up the mean, it is at least (mean - k) / dimension.
    """
    if np.isnan(shares).any():
        return math.nan, math.nan
    values, noise = np.append(shares, mean[0]), np.append(errors, mean[1])
    orders = np.arange(1, MAX_ORDER + 1)

    def bound(side: int, weights: ArrayLike, of_mean: float = 0, constant: float = 0) -> float:
        every = np.append(weights, of_mean)
        return float(constant + every @ values + side * _ERRORS * np.hypot.reduce(every * noise))

    low, high = 1.0, math.nan
    for k in range(1, min(dimension, MAX_ORDER) + 1):
        least, most = ([bound(side, -1.0 * (orders <= k), 0, 1)] for side in (-1, 1))
        least.append(bound(-1, np.zeros(MAX_ORDER), 1 / dimension, -k / dimension))
        for m in range(k, min(dimension, MAX_ORDER) + 1):
            between, rest = 1.0 * ((k < orders) & (orders <= m)), (m < dimension) / m
            least.append(bound(-1, between))
            most.append(bound(1, between - rest * (orders - 1) * (orders <= m), rest, -rest))
        if max(least) > 1 - EXPLAINED and k < dimension:
            low, high = k + 1.0, math.nan
        elif min(most) <= 1 - EXPLAINED and math.isnan(high):
            high = float(k)
    return low, high


def _anova(f: _Function, dimension: int, n: int, replicates: int, seed: int) -> Arrays:
    width = tile_points(dimension)
    centre = float(np.mean(f(pilot_uniforms(seed, "anova centre", dimension, width))))
    sums = np.zeros((replicates, 3, dimension + 1))
    for replicate in range(replicates):
        for at in range(0, n, width):
            x = pilot_uniforms(seed, f"anova {replicate}", 2 * dimension, min(width, n - at), at)
            sums[replicate] += _sums(f, x[::2].copy(), x[1::2].copy(), centre)
    variances = sums[:, 1, -1] / n
    if variances.mean() <= (1e-13 * centre) ** 2:  # nothing but rounding
        sums[:] = math.nan

    first, total, left_out = ((sums[:, k, :-1], sums[:, k, -1:]) for k in range(3))
    curves = {
        "first_order": _ratio(*first),
        "total": _ratio(*total),
        "explained": _ratio(left_out[1] - left_out[0], left_out[1]),
    }
    numbers = {
        "variance": _ratio(variances, np.ones(replicates)),
        "first_order_share": _ratio(first[0].sum(axis=1), first[1][:, 0]),
        "mean_dimension": _ratio(total[0].sum(axis=1), total[1][:, 0]),
    }
    wholes = np.where(np.isnan(sums[:, 1, -1]), math.nan, variances)[:, None]
    parts = _orders(f, curves["total"][0], n, variances, seed)
    shares, errors = _ratio(parts, wholes)
    if numbers["first_order_share"][1] < errors[0]:
        shares[0], errors[0] = numbers["first_order_share"]
    numbers["first_order_share"] = shares[0], errors[0]
    low, high = _superposition(shares, errors, numbers["mean_dimension"], dimension)

    explained, error = curves["explained"]
    margin = stdtrit(replicates - 1, (1 + _CONFIDENCE) / 2) * error
    summary = {name: float(value) for name, value in _with_errors(numbers).items()}
    for suffix, curve in (("", 0), ("_low", margin), ("_high", -margin)):
        enough = np.flatnonzero(explained + curve >= EXPLAINED)
        summary[f"truncation_dimension{suffix}"] = enough[0] + 1.0 if len(enough) else math.nan
    for suffix, order in (("", low if low == high else math.nan), ("_low", low), ("_high", high)):
        summary[f"superposition_dimension{suffix}"] = order
    arrays = _with_errors(curves | {"order_share": (shares, errors)})
    return {name: np.array(value) for name, value in summary.items()} | arrays


def _with_errors(pairs: dict[str, tuple[Floats, Floats]]) -> dict[str, Floats]:
    return {
        name + suffix: value
        for name, pair in pairs.items()
        for suffix, value in zip(("", "_stderr"), pair, strict=True)
    }
