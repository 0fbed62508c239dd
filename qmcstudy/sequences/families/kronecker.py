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
from qmcstudy.sequences.binary_net import finish
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.primes import first_primes, least_prime
from qmcstudy.sequences.sequence import Fill, Request, Sequence
from qmcstudy.sequences.shifts import SHIFTS, shift_mode
from qmcstudy.sequences.unit_cells import CHUNK

_PI = Decimal("3.14159265358979323846264338327950288419716939937510582097494459")
_U = np.uint64
_LOW = _U(2**32 - 1)


@kernel
def _fill(out: Floats, keys: Words, start: int, steps: Words, mode: int) -> None:
    """A step has 128 binary digits, so that its multiples are right to 52 at every index."""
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
                finish(out[coordinate, at : at + length], words, mode, key)


def _golden(dimension: int) -> list[Decimal]:
    """Powers of 1 / g, where g^(d + 1) = g + 1."""
    g = Decimal(2) ** (Decimal(1) / dimension)
    for _ in range(12):
        g -= (g ** (dimension + 1) - g - 1) / ((dimension + 1) * g**dimension - 1)
    return list(itertools.accumulate([1 / g] * dimension, operator.mul))


def _cyclotomic(dimension: int) -> list[Decimal]:
    """Hua and Wang's 2 cos(2 pi j / p), for the least prime p from 2d + 3 on."""
    p = least_prime(2 * dimension + 3)
    angle = 2 * _PI / p
    first = 2 * sum((-angle * angle) ** k / math.factorial(2 * k) for k in range(40))
    values = [Decimal(2), Decimal(first)]
    while len(values) <= dimension:
        values.append(values[1] * values[-1] - values[-2])
    return values[1:]


def _irrationals(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return choose(value, ("primes", "golden", "cyclotomic"), "value")
    numbers = tuple(map(real, listed(value)))
    if not numbers or len({x % 1 for x in numbers}) < len(numbers):
        raise InputError("give one for each coordinate, and no two that are equal modulo 1.")
    for x in numbers:
        if abs(x - (near := Fraction(x).limit_denominator(10**5))) <= 2 * math.ulp(x):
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
        if self.irrationals == "primes":
            return [math.isqrt(p << 256) for p in first_primes(dimension).tolist()]
        with localcontext(prec=60):
            if isinstance(self.irrationals, str):
                values = (_golden if self.irrationals == "golden" else _cyclotomic)(dimension)
            else:
                values = list(map(Decimal, self.irrationals[:dimension]))
            return [math.floor(value * 2**128) for value in values]

    def generator(self, request: Request) -> Fill:
        roots = (step % 2**128 for step in self._steps(request.dimension))
        steps = np.array([divmod(root, 2**64) for root in roots], np.uint64)
        mode = shift_mode(request.randomisation)
        return lambda out, keys, start: _fill(out, keys, start, steps, mode)
