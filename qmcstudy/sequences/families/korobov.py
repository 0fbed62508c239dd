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
from qmcstudy.sequences.primes import powers_modulo
from qmcstudy.sequences.sequence import MAX_FIXED_SIZE, Fill, FixedSize, Request, require_size
from qmcstudy.sequences.shifts import SHIFTS
from qmcstudy.sequences.unit_cells import CHUNK, quotient

MAX_SEARCHED_SIZE = 2**24
MAX_SEARCH_WORK = 2**28
#: A search tries as many multipliers as make candidates x n x dimension this, and at least 64.
_BUDGET = 2**32


@kernel
def _half_sums(multipliers: Integers, n: int, weights: Floats) -> Floats:
    """The sum over 0 < k < n/2 of prod_j (1 + g_j w(k z_j / n)) - 1, for each multiplier.

    Nothing here is fused or reordered, so every machine gets the same bits.
    """
    sums = np.empty(len(multipliers))
    excess, lanes = np.empty(CHUNK), np.empty(CHUNK)
    stop = (n + 1) // 2
    for candidate, a in enumerate(multipliers):
        lanes[:] = 0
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
                lanes[i] += excess[i]
        sums[candidate] = lanes.sum()
    return sums


def _candidates(n: int, wanted: int) -> Integers:
    """The units up to n/2 in increasing order: all of them, or a fixed pseudo-random sample."""
    if n // 2 <= wanted:
        drawn = np.arange(1, n // 2 + 1)
    else:
        words = replicate_keys(0, "korobov", "search", range(8 * wanted))
        drawn = (words % np.uint64(n // 2)).astype(np.int64) + 1
    return np.unique(drawn[np.gcd(drawn, n) == 1][:wanted])


@lru_cache(maxsize=256)
def search_multiplier(dimension: int, n: int) -> int:
    """The least multiplier among the candidates that tie for the best weighted P_2."""
    if dimension == 1 or n < 5:
        return 1
    candidates = _candidates(n, max(_BUDGET // (n * dimension), 64))
    sums = _half_sums(candidates, n, default_weights(dimension))
    return int(candidates[np.argmax(sums <= sums.min() + 2.0**-46 * math.sqrt(n))])


class Korobov(FixedSize):
    kind = "korobov"
    summary = "the rank-1 lattice (1, a, a^2, ...) / n, with the `multiplier` a given or searched"
    randomisations = SHIFTS
    is_lattice = True

    multiplier: Annotated[Whole, Field(ge=1, le=MAX_FIXED_SIZE)] | None = None

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        if (a := self.multiplier) is not None:
            sides = (range(n, 0, -1), itertools.count(n))
            nearest = [next(m for m in side if math.gcd(a, m) == 1) for side in sides]
            require_size(n, nearest, f"korobov's n has no factor in common with its multiplier {a}")
        elif n > MAX_SEARCHED_SIZE or n * dimension > MAX_SEARCH_WORK:
            raise InputError(
                f"the search for a Korobov multiplier takes n up to {size(MAX_SEARCHED_SIZE)}, and "
                f"n x dimension up to {size(MAX_SEARCH_WORK)}. Lower them, or give a `multiplier`."
            )

    def generator(self, request: Request) -> Fill:
        n = request.size
        a = self.multiplier or search_multiplier(request.dimension, n)
        rule = LatticeRule(powers_modulo(a, request.dimension, n)[None], (n,))
        return rule.generator(request.randomisation, request.midpoints)


def _fibonacci_pair(n: int) -> tuple[int, int]:
    """The least Fibonacci number that is not below n, after the one before it."""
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

    def generator(self, request: Request) -> Fill:
        before, n = _fibonacci_pair(request.size)
        rule = LatticeRule(np.array([[1, before][: request.dimension]]) % n, (n,))
        return rule.generator(request.randomisation, request.midpoints)
