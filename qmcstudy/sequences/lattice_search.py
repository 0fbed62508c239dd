"""The fast component-by-component (CBC) search for rank-1 lattice rules.

With product weights g_j, and w(x) the sum over h != 0 of exp(2 pi i h x) / |h|^alpha,

    P_alpha(z) = mean over k < n of q(k),    q(k) = prod_j (1 + g_j w(k z_j / n)) - 1.

A new component z adds g (mean of w + mean of q(k) w(k z / n)). The indices k with one value of
gcd(k, n) form an orbit of the units modulo n. Written by exponents of that group's generators, the
sum over an orbit is a cyclic correlation, so one FFT gives it for every z (Nuyens and Cools,
2006).
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.sequences.primes import factorise, powers_modulo

#: The weights scale / j^decay of the shipped vector, and of a study's searches by default.
SCALE, DECAY = 0.1, 1.0

#: The relative error allowed for in a correlation by FFT: eight units in the last place.
_FFT_ROUNDING = 8 * 2.0**-52
#: A robust search compares ratios near 1. Those that differ by less than this count as tied.
_TIED_RATIOS = 1e-9
#: Added to each P_alpha in a ratio, since one can be 0.
_TINY = 1e-300


class WeightSet(NamedTuple):
    """A set u of coordinates has the weight orders[|u| - 1] times the product of products[u]."""

    products: Floats
    #: None is 1 at every order. Past the end of the array, the weight is 0.
    orders: Floats | None = None

    @property
    def first_order(self) -> float:
        return 1.0 if self.orders is None else float(self.orders[0])


def search_limit(alpha: int) -> int:
    """The largest n at which rounding errors are well below the differences sought.

    Those shrink as n^-alpha. The limit of 2^26 is for memory.
    """
    return 1 << min(max(56 // alpha, 1), 26)


def default_weights(dimension: int) -> Floats:
    return SCALE / np.arange(1.0, dimension + 1) ** DECAY


def fourier_kernel(x: Floats, alpha: int) -> Floats:
    """w(x) on [0, 1], a multiple of the Bernoulli polynomial of even degree alpha."""
    if alpha > 6:  # The series itself is short, and the polynomial's terms would cancel.
        last = math.ceil(2 ** (54 / (alpha - 1)))  # The terms after this sum to under 2^-54.
        terms = (2 * np.cos(2 * np.pi * h * x) * h ** -float(alpha) for h in range(last, 0, -1))
        return np.asarray(sum(terms))
    t = x * (1 - x)
    if alpha == 2:
        bernoulli = 1 / 6 - t
    elif alpha == 4:
        bernoulli = 1 / 30 - t * t
    else:
        bernoulli = 1 / 42 - t * t * (0.5 + t)
    return (2 * math.pi) ** alpha / math.factorial(alpha) * bernoulli


class Orbit:
    """The kernel w and the running q on one orbit, as arrays with an axis for each generator."""

    def __init__(self, kernel: Floats) -> None:
        self.kernel = kernel
        #: q(k), by which the product over the components so far exceeds 1.
        self.excess = np.zeros_like(kernel)
        self._spectrum = scipy.fft.rfftn(kernel)
        self._peak = float(np.abs(kernel).max())

    def sums(self) -> Floats:
        """The sum of q(k) w(k z) for every z, by the exponents of z."""
        spectrum = scipy.fft.rfftn(self.excess)
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self._spectrum
        sums: Floats = scipy.fft.irfftn(spectrum, self.kernel.shape, overwrite_x=True)
        return sums

    def rounding(self) -> float:
        """A generous measure of the rounding error in `sums`. Closer sums count as tied."""
        if self.kernel.size == 1:  # Every z then has the same error.
            return 0.0
        return _FFT_ROUNDING * self._peak * float(np.linalg.norm(self.excess))

    def include(self, exponents: tuple[int, ...], weight: float) -> None:
        """Take the component with these exponents into q."""
        term = self._weighted_kernel(exponents, weight)
        term *= self.excess + 1
        self.excess += term

    def _weighted_kernel(self, exponents: tuple[int, ...], weight: float) -> Floats:
        """g w(k z / n). Multiplying by z adds its exponents, which rolls the array."""
        term = np.roll(self.kernel, [-e for e in exponents], tuple(range(self.kernel.ndim)))
        term *= weight
        return term


class OrderWeightedOrbit(Orbit):
    """An orbit under order weights G_l: q is the sum over l >= 1 of G_(l+1) e_l.

    Here e_l is the elementary symmetric sum of degree l of the terms g_j w(k z_j / n).
    """

    def __init__(self, kernel: Floats, orders: Floats) -> None:
        super().__init__(kernel)
        self._orders = orders
        self._symmetric = np.zeros((len(orders), *kernel.shape))
        self._symmetric[0] = 1

    def include(self, exponents: tuple[int, ...], weight: float) -> None:
        self._symmetric[1:] += self._weighted_kernel(exponents, weight) * self._symmetric[:-1]
        self.excess = np.tensordot(self._orders[1:], self._symmetric[1:], 1)


def search(n: int, sets: list[WeightSet], alpha: int, embedded: bool) -> Iterator[int]:
    """Components by the quickest search that takes these weights. Only 2^m can be embedded."""
    embedded = embedded and n.bit_count() == 1
    if len(sets) > 1 or sets[0].orders is not None:
        return robust_search(n, sets, alpha, embedded)
    if embedded:
        return embedded_search(n.bit_length() - 1, sets[0].products, alpha)
    return fixed_search(n, sets[0].products, alpha)


def fixed_search(n: int, weights: Floats, alpha: int) -> Iterator[int]:
    """Components, each the least z coprime to n that minimises P_alpha given those before it."""
    orbits = [Orbit(kernel) for kernel in _orbit_kernels(n, alpha)]
    candidates = _units(factorise(n))
    for weight in weights:
        score = np.zeros(candidates.shape)
        for orbit in orbits:
            sums = orbit.sums()
            score += _repeated(sums - sums.min(), score.shape)
        chosen = _least_of_best(score, sum(orbit.rounding() for orbit in orbits), candidates)
        for orbit in orbits:
            orbit.include(chosen, weight)
        yield int(candidates[chosen])


def _orbit_kernels(n: int, alpha: int) -> Iterator[Floats]:
    """The kernel on the orbit of each divisor of n, starting with 1 and ending with n."""
    factors = factorise(n)
    for exponents in itertools.product(*(range(e + 1) for e in factors.values())):
        divisor = math.prod(p**e for p, e in zip(factors, exponents, strict=True))
        units = _units(dict(zip(factors, exponents, strict=True)))
        yield fourier_kernel(np.minimum(units, divisor - units) / divisor, alpha)


def _repeated(sums: Floats, shape: tuple[int, ...]) -> Floats:
    """An orbit's sums for every unit modulo n. They depend only on z modulo the orbit's divisor."""
    return np.tile(sums, np.floor_divide(shape, sums.shape))


class _RunningMerit:
    """P_alpha of the components so far under one set of weights, at each size that counts."""

    def __init__(
        self, weights: WeightSet, kernels: list[Floats], sizes: dict[int, float], alpha: int
    ) -> None:
        """`sizes` gives each number of points by the position of the last orbit that it holds."""
        self._weights, self._sizes, self._alpha = weights, sizes, alpha
        self._orbits = [
            Orbit(kernel) if weights.orders is None else OrderWeightedOrbit(kernel, weights.orders)
            for kernel in kernels
        ]
        self._merits = np.zeros(len(kernels))
        self._peak = float(kernels[0].ravel()[0])  # w(0)

    def ratios(self, j: int) -> Floats:
        """For each candidate for component j, P_alpha over the least, summed over the sizes."""
        total = np.zeros(self._orbits[-1].kernel.shape)
        for position, increase in self._increases(j):
            merits = self._merits[position] + increase + _TINY
            total += merits / merits.min()
        return total

    def include(self, j: int, exponents: tuple[int, ...]) -> None:
        for position, increase in self._increases(j):
            self._merits[position] += increase[exponents]
        for orbit in self._orbits:
            orbit.include(exponents, self._weights.products[j])

    def _increases(self, j: int) -> Iterator[tuple[int, Floats]]:
        """What each candidate would add to P_alpha, at each size in turn."""
        sums = np.zeros(self._orbits[-1].kernel.shape)
        for position, orbit in enumerate(self._orbits):
            sums += _repeated(orbit.sums(), sums.shape)
            if position in self._sizes:
                size = self._sizes[position]
                alone = self._weights.first_order * self._peak / size**self._alpha
                yield position, self._weights.products[j] * (alone + np.maximum(sums, 0) / size)


def robust_search(n: int, sets: list[WeightSet], alpha: int, embedded: bool) -> Iterator[int]:
    """Components that are good under each of several sets of product and order weights.

    Each minimises the worst, over the sets, of P_alpha over the least that any choice of this
    component gives under that set, after Wang (2007). If embedded, those ratios are summed over the
    powers of 2 up to n.
    """
    kernels, candidates = list(_orbit_kernels(n, alpha)), _units(factorise(n))
    if embedded:
        sizes = {m: 2.0**m for m in range(1, len(kernels))}
    else:
        sizes = {len(kernels) - 1: float(n)}
    merits = [_RunningMerit(weights, kernels, sizes, alpha) for weights in sets]
    for j in range(len(sets[0].products)):
        worst = np.zeros(candidates.shape)
        for merit in merits:
            worst = np.maximum(worst, merit.ratios(j))
        chosen = _least_of_best(worst, _TIED_RATIOS, candidates)
        for merit in merits:
            merit.include(j, chosen)
        yield int(candidates[chosen])


def embedded_search(levels: int, weights: Floats, alpha: int) -> Iterator[int]:
    """Components that serve every n = 2^m up to 2^levels.

    Each minimises the sum over m of P_alpha at 2^m, divided by the least that any choice of this
    component gives at 2^m. That criterion is this project's variant of Cools, Kuo and Nuyens's.
    """
    # The odd numbers modulo 2^m are +-5^e, and w is even, so half of each orbit is enough.
    powers = powers_modulo(5, max(2**levels // 4, 1), 2**levels)
    orbits = [
        Orbit(fourier_kernel(powers[: max(2**m // 4, 1)] % 2**m / 2**m, alpha))
        for m in range(levels + 1)
    ]
    candidates = np.minimum(powers, 2**levels - powers)
    for weight in weights:
        score, tolerance = _embedded_score(orbits, weight, alpha)
        chosen = _least_of_best(score, tolerance, candidates)
        for orbit in orbits:
            orbit.include(chosen, weight)
        yield int(candidates[chosen])


def _embedded_score(orbits: list[Orbit], weight: float, alpha: int) -> tuple[Floats, float]:
    """Each candidate's criterion, less a constant, and the rounding error in it.

    The rule of 2^m points is the orbits 0 to m, so every sum here is a running one.
    """
    peak = float(orbits[0].kernel[0])
    score, sums_above_least = np.zeros(1), np.zeros(1)
    least_sum = sum_of_q = rounding = tolerance = 0.0
    for m, orbit in enumerate(orbits):
        copies = 2 if m > 1 else 1  # for the half of the orbit that is left out
        sums = (copies * orbit.sums().reshape(-1, sums_above_least.size) + sums_above_least).ravel()
        lowest = float(sums.min())
        sums -= lowest
        sums_above_least = sums
        least_sum += lowest
        sum_of_q += copies * float(orbit.excess.sum())
        rounding += copies * orbit.rounding()
        # The least P_alpha at this size, times n / weight, unless rounding hides it.
        best = max(sum_of_q / weight + least_sum + peak / 2 ** (m * (alpha - 1)), rounding)
        score = (sums_above_least.reshape(-1, score.size) / best + score).ravel()
        tolerance += rounding / best
    return score, tolerance


def _least_of_best(score: Floats, tolerance: float, candidates: Integers) -> tuple[int, ...]:
    """The exponents of the least candidate among those that tie for the lowest score."""
    tied = np.flatnonzero(score <= score.min() + tolerance)
    chosen = tied[candidates.ravel()[tied].argmin()]
    return tuple(int(e) for e in np.unravel_index(chosen, score.shape))


def _units(factors: dict[int, int]) -> Integers:
    """The units modulo the product of these prime powers, by exponents of the generators."""
    modulus = math.prod(p**e for p, e in factors.items())
    units = np.ones((), np.int64)
    for p, e in factors.items():
        part = p**e
        rest = modulus // part
        # Each cycle is a generator and its order.
        if p == 2:
            cycles = [(-1, 2 if e > 1 else 1), (5, max(part // 4, 1))]
        else:
            cycles = [(_primitive_root(p), part - part // p if e else 1)]
        for generator, order in cycles:
            # This equals the generator modulo this prime power, and 1 modulo the others.
            lifted = (1 + (generator - 1) * rest * pow(rest, -1, part)) % modulus
            units = np.multiply.outer(units, powers_modulo(lifted, order, modulus)) % modulus
    return units


def _primitive_root(p: int) -> int:
    """The least generator of the units modulo every power of an odd prime."""
    cofactors = [(p - 1) // q for q in factorise(p - 1)]
    g = 2
    # A primitive root modulo p generates modulo its powers too, unless g^(p-1) is 1 modulo p^2.
    while g % p == 0 or any(pow(g, c, p) == 1 for c in cofactors) or pow(g, p - 1, p * p) == 1:
        g += 1
    return g
