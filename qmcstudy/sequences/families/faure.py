"""Faure's sequence: a (0, d)-sequence in a prime base b >= d."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Whole
from qmcstudy.sequences.modes import NET_RANDOMISATIONS
from qmcstudy.sequences.primes import is_prime, least_prime
from qmcstudy.sequences.radix_net import MAX_BASE, Digits, precision, radix_generator
from qmcstudy.sequences.sequence import Fill, GeneratorRequest, Sequence, nearest_net_size


def _prime(base: int) -> int:
    if not is_prime(base):
        raise InputError(f"must be a prime, such as {least_prime(base)}, not {base}.")
    return base


Prime = Annotated[Whole, Field(ge=2, le=MAX_BASE), AfterValidator(_prime)]


def faure_matrices(base: int, dimension: int) -> Digits:
    """Powers of Pascal's matrix: coordinate k has binomial(c, j) k^(c - j) in row j, column c."""
    digits = precision(base)
    matrices = np.zeros((dimension, digits, digits), np.int32)
    powers = np.ones(dimension, np.int64)
    for lag in range(digits):
        for j in range(digits - lag):
            matrices[:, j, j + lag] = math.comb(j + lag, j) % base * powers % base
        powers = powers * np.arange(dimension) % base
    return matrices


class Faure(Sequence):
    kind = "faure"
    summary = "Faure's (0, d)-sequence, in the least prime base not below the dimension, or `base`"
    randomisations = NET_RANDOMISATIONS

    base: Prime | None = None

    def net_base(self, dimension: int) -> int:
        return self.base or least_prime(dimension)

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        if self.base is not None and dimension > self.base:
            raise InputError(
                f"faure in base {self.base} has {self.base} dimensions, not {dimension:,}. "
                f"Use base = {least_prime(dimension)}, or leave `base` out."
            )

    def balanced_size(self, dimension: int, n: int) -> int:
        return nearest_net_size(self.net_base(dimension), n)

    def generator(self, request: GeneratorRequest) -> Fill:
        base = self.net_base(request.dimension)
        matrices = faure_matrices(base, request.dimension)
        return radix_generator(np.full(request.dimension, base), matrices, request.randomisation)
