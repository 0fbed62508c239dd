"""Korobov's rules, z = (1, a, a^2, ...) modulo n, and Fibonacci's in the plane."""

import itertools
import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import Whole
from qmcstudy.kernels.jit import Floats, Integers, kernel
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.lattice_rule import LatticeRule
from qmcstudy.sequences.lattice_search import default_weights
from qmcstudy.sequences.modes import SHIFTS
from qmcstudy.sequences.primes import powers_modulo
from qmcstudy.sequences.sequence import (
    MAX_FIXED_SIZE,
    Fill,
    FixedSize,
    GeneratorRequest,
    require_size,
)
from qmcstudy.sequences.unit_cells import CHUNK, quotient

#: A search is refused above this n, or this n x dimension, since every worker repeats it.
MAX_SEARCHED_SIZE = 2**24
MAX_SEARCH_WORK = 2**28
# The constants below decide which multiplier is found, so they cannot change without the points.
#: A search tries as many multipliers as make candidates x n x dimension this.
_BUDGET = 2**32
_FEWEST_CANDIDATES = 64
#: Over a seventh of the numbers below any searched n are coprime to it, so this many draws suffice.
_DRAWS_PER_CANDIDATE = 8
#: Two sums tie if they differ by less than this times sqrt(n), which allows for their rounding.
_TIED_SUMS = 2.0**-46


@kernel
def _half_sums(multipliers: Integers, n: int, weights: Floats) -> Floats:
    """The sum over 0 < k < n/2 of prod_j (1 + g_j w(k z_j / n)) - 1, for each multiplier.

    Here w(x) = 2 pi^2 (x^2 - x + 1/6). It is symmetric, so the other half adds the same. Nothing is
    fused or reordered, so every machine gets the same bits.
    """
    sums = np.empty(len(multipliers))
    excess, partial_sums = np.empty(CHUNK), np.empty(CHUNK)
    stop = (n + 1) // 2
    for candidate, a in enumerate(multipliers):
        partial_sums[:] = 0
        for k in range(1, stop, CHUNK):
            length = min(CHUNK, stop - k)
            excess[:] = 0
            z = 1
            for weight in weights:
                first, step, scale = float(k * z % n), float(z), 2 * np.pi * np.pi * weight
                for i in range(length):
                    total = first + i * step
                    x = (total - n * quotient(total, n)) * (1 / n)
                    excess[i] += scale * (1 / 6 - x * (1 - x)) * (1 + excess[i])
                z = z * a % n
            for i in range(length):
                partial_sums[i] += excess[i]
        sums[candidate] = partial_sums.sum()
    return sums


def _candidates(n: int, wanted: int) -> Integers:
    """Multipliers up to n/2 that are coprime to n, in order: all, or a fixed random sample."""
    if n // 2 <= wanted:
        drawn = np.arange(1, n // 2 + 1)
    else:
        words = replicate_keys(0, "korobov", "search", range(_DRAWS_PER_CANDIDATE * wanted))
        drawn = (words % np.uint64(n // 2)).astype(np.int64) + 1
    return np.unique(drawn[np.gcd(drawn, n) == 1][:wanted])


@lru_cache(maxsize=256)
def search_multiplier(dimension: int, n: int) -> int:
    """The least multiplier among the candidates that tie for the best weighted P_2."""
    if dimension == 1 or n < 5:  # Below 5, the only multiplier up to n/2 is 1.
        return 1
    candidates = _candidates(n, max(_BUDGET // (n * dimension), _FEWEST_CANDIDATES))
    sums = _half_sums(candidates, n, default_weights(dimension))
    is_best = sums <= sums.min() + _TIED_SUMS * math.sqrt(n)
    return int(candidates[np.argmax(is_best)])


class Korobov(FixedSize):
    kind = "korobov"
    summary = "the rank-1 lattice (1, a, a^2, ...) / n, with the `multiplier` a given or searched"
    randomisations = SHIFTS
    is_lattice = True

    multiplier: Annotated[Whole, Field(ge=1, le=MAX_FIXED_SIZE)] | None = None

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        a = self.multiplier
        if a is not None:
            below = next(m for m in range(n, 0, -1) if math.gcd(a, m) == 1)
            above = next(m for m in itertools.count(n) if math.gcd(a, m) == 1)
            rule = f"korobov's n has no factor in common with its multiplier {a}"
            require_size(n, [below, above], rule)
        elif n > MAX_SEARCHED_SIZE or n * dimension > MAX_SEARCH_WORK:
            raise InputError(
                f"the search for a Korobov multiplier takes n up to {size(MAX_SEARCHED_SIZE)}, and "
                f"n x dimension up to {size(MAX_SEARCH_WORK)}. Lower them, or give a `multiplier`."
            )

    def generator(self, request: GeneratorRequest) -> Fill:
        n = request.size
        a = self.multiplier or search_multiplier(request.dimension, n)
        rule = LatticeRule(powers_modulo(a, request.dimension, n)[None], (n,))
        return rule.generator(request.randomisation, request.midpoints)


def _fibonacci_pair(n: int) -> tuple[int, int]:
    """F_(k-1) and F_k, where F_k is the least Fibonacci number that is not below n."""
    before, number = 1, 1
    while number < n:
        before, number = number, before + number
    return before, number


class Fibonacci(FixedSize):
    kind = "fibonacci"
    summary = "the lattice (1, F_(k-1)) / F_k in two dimensions, for a Fibonacci number n = F_k"
    randomisations = SHIFTS
    is_lattice = True

    @property
    def max_dimension(self) -> int:
        return 2

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        require_size(n, _fibonacci_pair(n), "fibonacci has a Fibonacci number of points")

    def generator(self, request: GeneratorRequest) -> Fill:
        before, n = _fibonacci_pair(request.size)
        rule = LatticeRule(np.array([[1, before][: request.dimension]]) % n, (n,))
        return rule.generator(request.randomisation, request.midpoints)
