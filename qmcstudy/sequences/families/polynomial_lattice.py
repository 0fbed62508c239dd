"""Polynomial lattice rules in base 2: the first m digits of h(x) a_j(x) / Q(x), for deg h < m.

Without a table, Q is the least primitive polynomial of degree m, and the a_j come from a fast
component-by-component search. Its criterion is the Walsh analogue of the weighted P_2, whose kernel
is w(x) = 2 - 6 * 2^floor(log2 x). The non-zero residues are the powers of x, so they are one orbit.
"""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size as readable
from qmcstudy.inputs.parameters import Table
from qmcstudy.kernels.jit import Floats, Integers, Words, kernel
from qmcstudy.sequences.binary_family import MOST_MIDPOINT_CELLS, BinaryFamily, at_midpoints
from qmcstudy.sequences.lattice_search import Orbit, OrderWeightedOrbit, WeightSet, default_weights
from qmcstudy.sequences.polynomials import times_x
from qmcstudy.sequences.searched_weights import SearchWeights, Weights, search_weights
from qmcstudy.sequences.sequence import (
    MAX_DIMENSION,
    MAX_FIXED_SIZE,
    Fill,
    GeneratorRequest,
    require_size,
)
from qmcstudy.sequences.tables.vectors import PolynomialRule, read_polynomial_lattice

#: A search is refused above this n, or this n x components, since every worker repeats it.
MAX_SEARCHED_SIZE = 2**20
MAX_SEARCH_WORK = 2**28
#: Two sums tie if they differ by less than this times sqrt(n) times the largest term. That allows
#: for the FFT's rounding. It decides which rule is found, so it cannot change without the points.
_TIED_SUMS = 2.0**-44


@kernel
def _powers_of_x(degree: int) -> tuple[int, Integers]:
    """The least primitive polynomial of this degree, and the powers of x modulo it."""
    powers = np.empty(2**degree - 1, np.int64)
    modulus = 2**degree - 1
    period = 0
    while period < len(powers):
        modulus += 2
        residue, period = 1, 0
        while period == 0 or residue != 1:
            powers[period] = residue
            period += 1
            residue = times_x(residue, modulus)
    return modulus, powers


@kernel
def _direct_sum(excess: Floats, walsh: Floats, exponent: int) -> float:
    """One of `Orbit.sums` by Kahan's summation, which gives the same bits on every machine."""
    total = lost = 0.0
    for k in range(len(excess)):
        term = excess[k] * walsh[k + exponent - len(excess)] - lost
        lost = ((total + term) - total) - term
        total += term
    return total


@lru_cache(maxsize=64)
def search_polynomial_rule(
    degree: int, count: int, given: SearchWeights | None = None, interlacing: int = 1
) -> PolynomialRule:
    """Each component is the least polynomial among those that tie for the best merit.

    A weight that is given for a coordinate goes to each of the components interlaced into it.
    """
    weights = WeightSet(default_weights(count))
    if given:
        products, orders = given.at(count // interlacing)
        weights = WeightSet(np.repeat(products, interlacing), orders)
    modulus, powers = _powers_of_x(degree)
    bit_lengths = np.frexp(powers)[1]
    walsh = 2 - np.ldexp(3.0, bit_lengths - degree)  # w at each residue over the modulus
    orbit = Orbit(walsh) if weights.orders is None else OrderWeightedOrbit(walsh, weights.orders)
    exponents: list[int] = []
    for weight in weights.products:
        chosen = _best_exponent(orbit, powers) if exponents else 0
        orbit.include((chosen,), weight)
        exponents.append(chosen)
    return PolynomialRule(modulus, tuple(powers[exponents].tolist()))


def _best_exponent(orbit: Orbit, powers: Integers) -> int:
    """The power of x that is the best next component.

    The FFT's last bits vary by machine, so it only draws up a shortlist for direct sums.
    """
    tolerance = _TIED_SUMS * np.sqrt(len(powers)) * np.abs(orbit.excess).max()
    if tolerance == 0:  # Only single coordinates have weight, so every polynomial ties.
        return 0
    sums = orbit.sums()
    shortlist = np.flatnonzero(sums <= sums.min() + 2 * tolerance)
    if len(shortlist) > 1:
        direct = np.array([_direct_sum(orbit.excess, orbit.kernel, int(e)) for e in shortlist])
        shortlist = shortlist[direct <= direct.min() + tolerance]
    return int(shortlist[powers[shortlist].argmin()])


def polynomial_matrices(rule: PolynomialRule, count: int) -> Words:
    """Column c holds the first m digits of x^c a(x) / Q(x), by long division."""
    m = rule.degree
    remainders = np.array(rule.vector[:count], np.uint64)
    digits = np.zeros(count, np.uint64)
    for place in range(63, 64 - 2 * m, -1):
        remainders <<= np.uint64(1)
        digit = remainders >> np.uint64(m)
        remainders ^= digit * np.uint64(rule.modulus)
        digits |= digit << np.uint64(place)
    matrices = np.zeros((count, 64), np.uint64)
    matrices[:, :m] = digits[:, None] << np.arange(m, dtype=np.uint64)
    first_m_digits = np.uint64(2**64 - 2 ** (64 - m))
    return matrices & first_m_digits


class PolynomialLattice(BinaryFamily):
    kind = "polynomial-lattice"
    summary = "a polynomial lattice rule of n = 2^m points, searched for or from a `table`"

    table: Table | None = None
    #: The weights of the search, in place of its usual ones.
    weights: Weights | None = None
    order_weights: Weights | None = None

    @property
    def _search_weights(self) -> SearchWeights | None:
        return search_weights(self.weights, self.order_weights)

    @model_validator(mode="after")
    def _has_usable_weights(self) -> Self:
        if weights := self._search_weights:
            if self.table is not None:
                raise InputError("weights are for a search, which a `table` replaces.")
            if self.order_weights is not None and self.order > 1:
                raise InputError("order_weights do not go with interlacing. Use weights alone.")
            weights.check(1)
        return self

    @property
    def extensible(self) -> bool:
        return False

    @property
    def components(self) -> int:
        if self.table is None:
            return MAX_DIMENSION
        return len(read_polynomial_lattice(self.table).vector)

    @property
    def table_interlacing(self) -> int:
        return 1 if self.table is None else read_polynomial_lattice(self.table).interlacing

    @property
    def capacity(self) -> int:
        if self.table is None:
            return MAX_FIXED_SIZE
        return 1 << read_polynomial_lattice(self.table).degree

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        if self.table is not None:
            require_size(n, [self.capacity], "this polynomial lattice has one size")
            return
        below = 1 << (n.bit_length() - 1)
        require_size(n, [below, 2 * below], "a polynomial lattice has 2^m points")
        components = dimension * self.order
        if weights := self._search_weights:
            weights.check(dimension)
            components *= weights.arrays_held(dimension)
        if n > MAX_SEARCHED_SIZE or n * components > MAX_SEARCH_WORK:
            raise InputError(
                f"the search for a polynomial lattice takes n up to {readable(MAX_SEARCHED_SIZE)}, "
                f"and n x dimension x interlacing up to {readable(MAX_SEARCH_WORK)}, or less "
                "with order_weights. Lower them, or give a `table`."
            )

    def matrices(self, count: int, size: int) -> Words:
        if self.table is not None:
            return polynomial_matrices(read_polynomial_lattice(self.table), count)
        degree = max(size.bit_length() - 1, 1)
        rule = search_polynomial_rule(degree, count, self._search_weights, self.order)
        return polynomial_matrices(rule, count)

    def generator(self, request: GeneratorRequest) -> Fill:
        fill = super().generator(request)
        cells = min(request.size**self.order, MOST_MIDPOINT_CELLS)
        return at_midpoints(fill, cells) if request.midpoints else fill
