"""Halton's sequence and Hammersley's set: radical inverses of the index in the first primes."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Wholes
from qmcstudy.kernels.jit import Floats, Words
from qmcstudy.sequences.keys import GAMMA
from qmcstudy.sequences.lattice_rule import LatticeRule
from qmcstudy.sequences.modes import SHIFTS
from qmcstudy.sequences.primes import digit_count, first_primes, is_prime
from qmcstudy.sequences.radix_net import MAX_BASE, precision, radix_generator
from qmcstudy.sequences.sequence import (
    Fill,
    FixedSize,
    GeneratorRequest,
    Sequence,
    nearest_net_size,
)

#: The check that chosen bases are coprime multiplies them all, so their number is limited.
_MOST_CHOSEN_BASES = 4096


def _joined(first: Fill, rest: Fill) -> Fill:
    """One coordinate from `first`, and the others from `rest`."""

    def fill(out: Floats, keys: Words, start: int) -> None:
        first(out[:1], keys, start)
        if len(out) > 1:
            # The streams move one step on, so that each coordinate draws the key of its own place.
            rest(out[1:], keys + GAMMA, start)

    return fill


def _coprime(bases: tuple[int, ...]) -> tuple[int, ...]:
    if not 1 <= len(bases) <= _MOST_CHOSEN_BASES or not 2 <= min(bases) <= max(bases) <= MAX_BASE:
        raise InputError(f"give 1 to {_MOST_CHOSEN_BASES:,} of them, each from 2 to {MAX_BASE:,}.")
    if math.lcm(*bases) != math.prod(bases):
        raise InputError("two share a factor, so their coordinates would be tied. Use primes.")
    return bases


def _radical_inverses(dimension: int, randomisation: str, chosen: tuple[int, ...] = ()) -> Fill:
    """The first coordinate has a generator of its own, since base 2 has a far quicker kernel."""
    # A spare base, which is never used, gives the second generator one in dimension 1 too.
    bases = np.array((*chosen, 3)) if chosen else first_primes(max(dimension, 2))
    identity = np.eye(precision(2), dtype=np.int32)[None]
    first = radix_generator(bases[:1], identity, randomisation)
    return _joined(first, radix_generator(bases[1:], identity, randomisation))


class Halton(Sequence):
    kind = "halton"
    summary = "Halton's sequence, in the first primes or chosen `bases`; in 1-d, van der Corput's"
    randomisations = ("owen", "linear", "digital-shift", "shift", "baker", "random-start", "none")

    bases: Annotated[Wholes, AfterValidator(_coprime)] = ()

    @property
    def max_dimension(self) -> int:
        return len(self.bases) or super().max_dimension

    def warnings(self, dimension: int, n: int, randomisation: str) -> list[str]:
        if randomisation == "linear" and not all(map(is_prime, self.bases)):
            return ["has a base that is no prime, where linear repeats digits. Use owen."]
        return []

    def net_base(self, dimension: int) -> int | None:
        if dimension > 1:
            return None
        return self.bases[0] if self.bases else 2

    def balanced_size(self, dimension: int, n: int) -> int:
        base = self.net_base(dimension)
        return n if base is None else nearest_net_size(base, n)

    def generator(self, request: GeneratorRequest) -> Fill:
        return _radical_inverses(request.dimension, request.randomisation, self.bases)


class Hammersley(FixedSize):
    """i / n has no digits in common with the other coordinates, so only shifts apply."""

    kind = "hammersley"
    summary = "Hammersley's set: i / n, then Halton's coordinates"
    randomisations = SHIFTS

    def net_base(self, dimension: int) -> int | None:
        return 2 if dimension <= 2 else None

    def generator(self, request: GeneratorRequest) -> Fill:
        n, others = request.size, request.dimension - 1
        fractions = LatticeRule(np.ones((1, 1), np.int64), (n,)).generator(request.randomisation)
        corners = _joined(fractions, _radical_inverses(others, request.randomisation))
        if not request.midpoints:
            return corners
        cells = [n] + [b ** digit_count(n, b) for b in first_primes(others).tolist()]
        halves = 0.5 / np.array(cells, float)[:, None]

        def fill(out: Floats, keys: Words, start: int) -> None:
            corners(out, keys, start)
            out += halves

        return fill
