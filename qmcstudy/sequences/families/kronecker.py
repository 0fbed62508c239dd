"""Kronecker's sequence: the multiples, modulo 1, of one irrational number for each coordinate."""

import itertools
import math
import operator
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import listed
from qmcstudy.kernels.jit import Floats, Words, kernel
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.modes import SHIFTS, mode_of
from qmcstudy.sequences.primes import first_primes, least_prime
from qmcstudy.sequences.sequence import Fill, GeneratorRequest, Sequence
from qmcstudy.sequences.shifts import write_words
from qmcstudy.sequences.unit_cells import CHUNK

_PI = Decimal("3.14159265358979323846264338327950288419716939937510582097494459")
_U = np.uint64
_LOW = _U(2**32 - 1)
#: A step has two words of binary digits, so that its multiples are right to 52 at every index.
_STEP_BITS = 128
#: Those bits are 39 decimal digits. The rest allow for the rounding in a long recurrence.
_DECIMAL_DIGITS = 60
#: Each of these counts is more than that precision needs.
_NEWTON_STEPS, _COSINE_TERMS = 12, 40
#: A double that is a fraction with a denominator up to this was typed with too few digits.
_LARGEST_REFUSED_DENOMINATOR = 10**5


@kernel
def _fill(out: Floats, keys: Words, start: int, steps: Words, mode: int) -> None:
    """A coordinate is index * high + index * low / 2^64. The latter is computed by halves."""
    count = out.shape[1] // keys.size
    words = np.empty(CHUNK, np.uint64)
    for coordinate in range(out.shape[0]):
        high, low = steps[coordinate, 0], steps[coordinate, 1]
        for done in range(0, count, CHUNK):
            length = min(CHUNK, count - done)
            for i in range(length):
                index = _U(start + done + i)
                upper, lower = index >> _U(32), index & _LOW
                words[i] = (
                    index * high
                    + upper * (low >> _U(32))
                    + ((upper * (low & _LOW)) >> _U(32))
                    + ((lower * (low >> _U(32))) >> _U(32))
                )
            for replicate in range(keys.size):
                at = replicate * count + done
                key = draw(keys[replicate], coordinate)
                write_words(out[coordinate, at : at + length], words, mode, key)


def _golden(dimension: int) -> list[Decimal]:
    """Powers of 1 / g, where g^(d + 1) = g + 1."""
    g = Decimal(2) ** (Decimal(1) / dimension)
    for _ in range(_NEWTON_STEPS):
        g -= (g ** (dimension + 1) - g - 1) / ((dimension + 1) * g**dimension - 1)
    return list(itertools.accumulate([1 / g] * dimension, operator.mul))


def _cyclotomic(dimension: int) -> list[Decimal]:
    """Hua and Wang's 2 cos(2 pi j / p), for the least prime p from 2d + 3 on."""
    p = least_prime(2 * dimension + 3)
    angle = 2 * _PI / p
    cosine = sum((-angle * angle) ** k / math.factorial(2 * k) for k in range(_COSINE_TERMS))
    values = [Decimal(2), Decimal(2 * cosine)]
    while len(values) <= dimension:  # This is Chebyshev's recurrence.
        values.append(values[1] * values[-1] - values[-2])
    return values[1:]


def _irrationals(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return choose(value, ("primes", "golden", "cyclotomic"), "value")
    numbers = tuple(map(real, listed(value)))
    if not numbers or len({x % 1 for x in numbers}) < len(numbers):
        raise InputError("give one for each coordinate, and no two that are equal modulo 1.")
    for x in numbers:
        near = Fraction(x).limit_denominator(_LARGEST_REFUSED_DENOMINATOR)
        if abs(x - near) <= 2 * math.ulp(x):
            raise InputError(f"{x!r} is the fraction {near}, so its points repeat. Give 16 digits.")
    return numbers


class Kronecker(Sequence):
    kind = "kronecker"
    summary = "multiples, modulo 1, of the square roots of the primes or other `irrationals`"
    randomisations = SHIFTS

    irrationals: Annotated[str | tuple[float, ...], BeforeValidator(_irrationals)] = "primes"

    @property
    def max_dimension(self) -> int:
        return super().max_dimension if isinstance(self.irrationals, str) else len(self.irrationals)

    def _steps(self, dimension: int) -> list[int]:
        """Each coordinate's irrational times 2^128, rounded down."""
        if self.irrationals == "primes":
            return [math.isqrt(p << 2 * _STEP_BITS) for p in first_primes(dimension).tolist()]
        with localcontext(prec=_DECIMAL_DIGITS):
            if self.irrationals == "golden":
                values = _golden(dimension)
            elif self.irrationals == "cyclotomic":
                values = _cyclotomic(dimension)
            else:
                values = list(map(Decimal, self.irrationals[:dimension]))
            return [math.floor(value * 2**_STEP_BITS) for value in values]

    def generator(self, request: GeneratorRequest) -> Fill:
        fractions = (step % 2**_STEP_BITS for step in self._steps(request.dimension))
        steps = np.array([divmod(fraction, 2**64) for fraction in fractions], np.uint64)
        mode = mode_of(request.randomisation)
        return lambda out, keys, start: _fill(out, keys, start, steps, mode)
