"""Claims on an average of prices, and their means over one Gaussian direction.

Given everything else, the log prices are c + a z for one standard normal z. Where each a has the
sign of its weight, the average rises with z and passes the strike at one root. A claim's mean over
z is then a sum of normal distribution functions (Griewank, Kuo, Leovey and Sloan, 2018).
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from qmcstudy.kernels.elementary import exp, log, normal_cdf
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage, linear_combination, rows_of
from qmcstudy.problems.finance.models.prices import Prices, after_zeros, weighted_sum
from qmcstudy.problems.finance.terms import Terms

#: No normal lies further out.
FAR = 40.0
#: After a step of Halley's method this small, the root is right to rounding.
_SETTLED = 2e-5
#: Where Halley's method strays, bisection goes on. This many steps narrow its bracket to this.
_MOST_STEPS, _NARROWEST_BRACKET = 100, 1e-13
#: Halley's step is kept within this factor of Newton's.
_MOST_CORRECTION = 2.0
#: Roots are found for this many points at a time, whose sums stay in the fastest cache.
_CHUNK = 128


class Knock(NamedTuple):
    barrier: float
    #: 1 if the barrier is above, -1 if below.
    side: float
    switches_on: bool


class Claim(NamedTuple):
    """What is paid on the average of the prices with these weights."""

    pays: Literal["vanilla", "cash", "forward"]
    weights: Floats
    geometric: bool = False
    knock: Knock | None = None


@dataclass(frozen=True)
class ConditionalPrices:
    """log(price / level) = base + slopes * z, row by row."""

    base: Stage
    slopes: Stage
    level: float
    #: z itself. Neither the base nor the slopes depend on it.
    normal: Stage

    @classmethod
    def along(cls, terms: Terms, prices: Prices, move: Floats) -> Self:
        """Where z is the one coordinate that makes the prices' driver move so."""
        assert prices.driver
        paths, motion = prices.driver
        dual = motion.dual(move)
        length = math.sqrt(dual @ move)
        z = weighted_sum(paths, dual / length)
        slopes = terms.model.slopes(terms.calendar, prices, move / length)
        slopes = after_zeros(slopes, terms.today) if terms.today else slopes
        base = Stage(_at_zero, slopes.rows, prices.stage, prices.offset, prices.scale, slopes, z)
        return cls(base, slopes, prices.level, z)

    def _terms(self, claim: Claim) -> tuple[Stage, Stage, Floats]:
        """The lognormal terms whose sum is the average: c, a and the weights."""
        weights, held = claim.weights, np.flatnonzero(claim.weights)
        if claim.geometric or (len(held) == 1 and weights[held[0]] == 1):
            # One term is monotone either way, and z may as well be -z.
            slope = Stage(_size, 1, weighted_sum(self.slopes, weights))
            return weighted_sum(self.base, weights), slope, np.full(1, self.level)
        if len(held) == len(weights):
            return self.base, self.slopes, weights * self.level
        return rows_of(self.base, held), rows_of(self.slopes, held), weights[held] * self.level

    def mean(self, terms: Terms, claim: Claim) -> Stage:
        """The claim's discounted mean over z."""
        c, a, weights = self._terms(claim)
        strike, sign, scale = terms.strike, terms.sign, terms.sign * terms.discount
        if claim.pays == "forward":
            return terms.forward(Stage(_whole_mean, 1, c, a, weights))
        root = Stage(_root, 1, c, a, weights, strike)
        if claim.pays == "cash":
            return linear_combination([(terms.discount, Stage(_chance, 1, root, sign))])

        def beyond(edge: Stage) -> list[tuple[float, Stage]]:
            asset = Stage(_partial_mean, 1, c, a, weights, edge, sign)
            return [(scale, asset), (-scale * strike, Stage(_chance, 1, edge, sign))]

        if claim.knock is None:
            return linear_combination(beyond(root))
        barrier, side, switches_on = claim.knock
        level = math.log(barrier) - math.log(self.level)
        further = beyond(Stage(_edge, 1, self.base, self.slopes, root, level, side, sign))
        if switches_on == (side == sign):
            return linear_combination(further)
        return linear_combination(beyond(root) + [(-weight, part) for weight, part in further])

    def delta(self, terms: Terms, claim: Claim) -> Stage:
        """Of a vanilla claim with no barrier. The root's own move adds nothing."""
        c, a, weights = self._terms(claim)
        root, spots = Stage(_root, 1, c, a, weights, terms.strike), terms.model.spots
        shares = np.tile(spots[0] / spots, len(claim.weights) // len(spots))
        if len(weights) > 1:
            weights = weights * shares[claim.weights != 0]
        elif np.ptp(spots):
            weights = weights * (shares @ claim.weights) / claim.weights.sum()
        asset = Stage(_partial_mean, 1, c, a, weights, root, terms.sign)
        return linear_combination([(terms.sign * terms.discount / spots[0], asset)])


def _size(out: Floats, x: Floats) -> None:
    np.abs(x, out=out)


@kernel
def _at_zero(out: Floats, x: Floats, offset: Floats, scale: Floats, a: Floats, z: Floats) -> None:
    for j in range(x.shape[0]):
        shift, factor = offset[j], scale[j]
        for i in range(x.shape[1]):
            out[j, i] = fma(-a[j, i], z[0, i], fma(factor, x[j, i], shift))


@inline
def _moments(sums: Floats, c: Floats, a: Floats, z: Floats, weight: float) -> None:
    """Add weight exp(c + a z), and its first two derivatives in z."""
    value, first, second = sums[0], sums[1], sums[2]
    for i in range(z.size):
        term = weight * exp(fma(a[i], z[i], c[i]))
        value[i] += term
        first[i] += term * a[i]
        second[i] += term * a[i] * a[i]


@kernel
def _root(out: Floats, c: Floats, a: Floats, weights: Floats, strike: float) -> None:
    """The z at which the sum of weight exp(c + a z) is the strike, or +-FAR if there is none.

    Halley's method on log(positive terms / negative terms), which is nearly linear, from the
    geometric average's root and within a bracket. Each point stops by itself.
    """
    sums, low, high = np.empty((2, 3, _CHUNK)), np.empty(_CHUNK), np.empty(_CHUNK)
    total, live = np.abs(weights).sum(), np.empty(_CHUNK)
    plain = weights.min() > 0 and strike > 0
    for start in range(0, out.shape[1], _CHUNK):
        stop = min(start + _CHUNK, out.shape[1])
        z = out[0, start:stop]
        z[:], low[:], high[:], live[:] = 0.0, -2 * FAR, 2 * FAR, 1.0
        if plain:
            centre, slope = sums[0, 0], sums[0, 1]
            centre[:], slope[:] = math.log(strike / total), 1e-300
            for j in range(len(weights)):
                share, base, slopes = weights[j] / total, c[j, start:stop], a[j, start:stop]
                for i in range(z.size):
                    centre[i] -= share * base[i]
                    slope[i] += share * slopes[i]
            for i in range(z.size):
                z[i] = min(max(centre[i] / slope[i], -FAR), FAR)
        for _ in range(_MOST_STEPS):
            sums[:] = 0.0
            sums[0, 0], sums[1, 0] = max(-strike, 1e-300), max(strike, 1e-300)
            for j in range(len(weights)):
                side = sums[0] if weights[j] > 0 else sums[1]
                _moments(side, c[j, start:stop], a[j, start:stop], z, abs(weights[j]))
            up, down, unsettled = sums[0], sums[1], 0
            for i in range(z.size):
                over, under = 1 / up[0, i], 1 / down[0, i]
                gap, p, q = log(up[0, i] * under), up[1, i] * over, down[1, i] * under
                bend = (up[2, i] * over - p * p) - (down[2, i] * under - q * q)
                step = -gap / max(p - q, 1e-300)
                correction = 1 + step * bend / (2 * max(p - q, 1e-300))
                step /= min(max(correction, 1 / _MOST_CORRECTION), _MOST_CORRECTION)
                low[i], high[i] = (z[i] if gap < 0 else low[i]), (high[i] if gap < 0 else z[i])
                aim = min(max(z[i] + step, -FAR), FAR)
                small = abs(aim - z[i]) < _SETTLED
                inside = small | ((low[i] < aim) & (aim < high[i]))
                aim = aim if inside else (max(low[i], -FAR) + min(high[i], FAR)) / 2
                z[i] = aim if live[i] != 0.0 else z[i]
                live[i] = 0.0 if small | (high[i] - low[i] < _NARROWEST_BRACKET) else live[i]
                unsettled += live[i] != 0.0
            if not unsettled:
                break


@kernel
def _partial_mean(
    out: Floats, c: Floats, a: Floats, weights: Floats, edge: Floats, sign: float
) -> None:
    """E[sum of weight exp(c + a z); sign (z - edge) > 0]."""
    total, start, chance = out[0], edge[0], np.empty(out.shape[1])
    total[:] = 0.0
    for j in range(len(weights)):
        base, slope, weight = c[j], a[j], weights[j]
        for i in range(total.size):
            chance[i] = weight * normal_cdf(sign * (slope[i] - start[i]))
        for i in range(total.size):
            total[i] = fma(exp(fma(slope[i], slope[i] / 2, base[i])), chance[i], total[i])


@kernel
def _whole_mean(out: Floats, c: Floats, a: Floats, weights: Floats) -> None:
    out[:] = 0.0
    for j in range(len(weights)):
        for i in range(out.shape[1]):
            out[0, i] += weights[j] * exp(fma(a[j, i], a[j, i] / 2, c[j, i]))


@kernel
def _chance(out: Floats, edge: Floats, sign: float) -> None:
    for i in range(out.shape[1]):
        out[0, i] = normal_cdf(-sign * edge[0, i])


@kernel
def _edge(
    out: Floats, c: Floats, a: Floats, root: Floats, level: float, side: float, sign: float
) -> None:
    """The root, or the z from which some price touches the barrier, whichever is further on.

    See Achtsis, Cools and Nuyens (2013).
    """
    first = out[0]
    first[:] = FAR
    for j in range(c.shape[0]):
        for i in range(first.size):
            room = side * (level - c[j, i])
            reach = room / a[j, i] if a[j, i] > 0.0 else (FAR if room > 0.0 else -FAR)
            first[i] = min(first[i], reach)
    for i in range(first.size):
        first[i] = sign * max(sign * root[0, i], sign * side * first[i])
