"""The `lattice` family: the shipped vector, one searched for by weights, or a user's rule."""

import math
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool, model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import Table, Wholes, is_list, listed
from qmcstudy.inputs.text import TableFile
from qmcstudy.sequences.lattice_rule import LatticeRule
from qmcstudy.sequences.lattice_search import search
from qmcstudy.sequences.modes import SHIFTS
from qmcstudy.sequences.primes import factorise
from qmcstudy.sequences.searched_weights import ALPHA, SearchWeights, Weights, search_weights
from qmcstudy.sequences.sequence import (
    MAX_DIMENSION,
    MAX_FIXED_SIZE,
    Fill,
    GeneratorRequest,
    Sequence,
    nearest_power,
    require_size,
)
from qmcstudy.sequences.tables.vectors import read_lattice

#: A search serves every power of two up to this, unless `modulus` says otherwise. It cannot follow
#: the study's n, since the points must stay the same when a store is extended.
_SEARCHED_MODULUS = 2**20
#: Every worker repeats a search, so it is refused above this modulus, or this modulus x dimension
#: x arrays held. Order weights alone are limited by memory, to 512 MiB.
_MAX_SEARCHED_MODULUS, _MAX_SEARCH_WORK, _MAX_NUMBERS_HELD = 2**24, 2**30, 2**26


def _nested(value: Any) -> list[Any]:
    """Return a list of vectors, which has one item if a single vector was given."""
    items = listed(value)
    return items if any(map(is_list, items)) else [items]


@cache
def _shipped() -> LatticeRule:
    text = (files("qmcstudy.sequences") / "data" / "lattice.txt").read_text(encoding="utf-8")
    return read_lattice(TableFile("lattice.txt", text))


@lru_cache(maxsize=16)
def _given(vectors: tuple[tuple[int, ...], ...], moduli: tuple[int, ...]) -> LatticeRule:
    """Return the rule that a study spells out, once its points are seen to be distinct."""
    if len(vectors) != len(moduli):
        raise InputError(f"give one modulus for each vector: {len(vectors)}, not {len(moduli)}.")
    # Each modulus at least doubles the product, so a very long list need not be multiplied out.
    enough = MAX_FIXED_SIZE.bit_length()
    if min(moduli) < 2 or math.prod(moduli[:enough]) > MAX_FIXED_SIZE:
        raise InputError(f"moduli must be at least 2, with a product up to {size(MAX_FIXED_SIZE)}.")
    if len({len(vector) for vector in vectors}) > 1 or not vectors[0]:
        raise InputError("the vectors must have one length, the dimension, of at least 1.")
    reduced = [[z % n for z in vector] for vector, n in zip(vectors, moduli, strict=True)]
    if len(moduli) == 1:
        for z in vectors[0]:
            if math.gcd(z, moduli[0]) > 1:
                raise InputError(
                    f"the component {z} must have no factor in common with the modulus."
                )
    elif not all(any(components) for components in zip(*reduced, strict=True)):
        raise InputError("a coordinate is 0 in every vector, so it would be constant.")
    for p in factorise(math.lcm(*moduli)):
        if not _independent([v for v, n in zip(reduced, moduli, strict=True) if n % p == 0], p):
            raise InputError(
                f"the vectors are dependent modulo {p}, so points would repeat. "
                "Remove a vector, or lower a modulus."
            )
    return LatticeRule(np.array(reduced, np.int64), moduli)


@lru_cache(maxsize=16)
def _searched(weights: SearchWeights, dimension: int, n: int, embedded: bool) -> LatticeRule:
    vector = list(search(n, [weights.at(dimension)], ALPHA, embedded))
    return LatticeRule(np.array([vector], np.int64), (n,))


def _independent(rows: list[list[int]], p: int) -> bool:
    """Whether the rows are linearly independent modulo the prime p, by Gaussian elimination."""
    while rows:
        first, *rest = rows
        pivot = next((j for j, z in enumerate(first) if z % p), None)
        if pivot is None:
            return False
        rows = [
            [(z * first[pivot] - y * row[pivot]) % p for y, z in zip(first, row, strict=True)]
            for row in rest
        ]
    return True


class Lattice(Sequence):
    kind = "lattice"
    summary = "an extensible rank-1 lattice in base 2, or a rule by `weights`, `table` or `vector`"
    randomisations = SHIFTS
    is_lattice = True

    table: Table | None = None
    vector: Annotated[tuple[Wholes, ...], BeforeValidator(_nested)] | None = None
    modulus: Wholes | None = None
    #: Whether a vector for n = 2^m is good at the smaller powers of 2. If not, n must be 2^m.
    embedded: StrictBool = True

    #: With either of these, the vector is searched for when the study runs.
    weights: Weights | None = None
    order_weights: Weights | None = None

    @property
    def _search_weights(self) -> SearchWeights | None:
        return search_weights(self.weights, self.order_weights)

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if self._search_weights:
            self._check_is_searchable(self._search_weights)
            return self
        if self.table is not None and self.modulus is not None:
            if len(self.modulus) != 1 or not 2 <= self.modulus[0] <= MAX_FIXED_SIZE:
                raise InputError(f"a table takes one modulus, from 2 to {size(MAX_FIXED_SIZE)}.")
        elif (self.vector is None) != (self.modulus is None):
            raise InputError("`vector` and `modulus` go together, as in [1, 21] and 34. Give both.")
        if self.table is not None and self.vector is not None:
            raise InputError("`table` and `vector` each give the whole rule. Keep one.")
        _ = self._whole_rule  # Reading it now reports a fault in it before any work starts.
        return self

    def _check_is_searchable(self, weights: SearchWeights) -> None:
        if self.table is not None or self.vector is not None:
            raise InputError("weights are for a search, which a `table` or `vector` replaces.")
        if len(self._moduli) != 1 or not 2 <= self.capacity <= _MAX_SEARCHED_MODULUS:
            raise InputError(
                f"a search takes one modulus, from 2 to {size(_MAX_SEARCHED_MODULUS)}."
            )
        weights.check(1)

    @property
    def _moduli(self) -> tuple[int, ...]:
        if self._search_weights:
            return (_SEARCHED_MODULUS,) if self.modulus is None else self.modulus
        return self._whole_rule.moduli

    def rule(self, dimension: int) -> LatticeRule:
        """The rule in its first coordinates."""
        if weights := self._search_weights:
            return _searched(weights, dimension, self.capacity, self.embedded)
        return LatticeRule(self._whole_rule.vectors[:, :dimension], self._moduli)

    @property
    def _whole_rule(self) -> LatticeRule:
        if self.vector is not None and self.modulus is not None:
            return _given(self.vector, self.modulus)
        if self.table is None:
            return _shipped()
        if self.modulus is None:
            return read_lattice(self.table)
        return read_lattice(self.table, self.modulus[0])

    @property
    def extensible(self) -> bool:
        return self.embedded and len(self._moduli) == 1 and self.capacity.bit_count() == 1

    @property
    def capacity(self) -> int:
        return math.prod(self._moduli)

    @property
    def max_dimension(self) -> int:
        if weights := self._search_weights:
            return min(weights.max_dimension, MAX_DIMENSION)
        return min(int(self._whole_rule.vectors.shape[1]), MAX_DIMENSION)

    def _check_search(self, weights: SearchWeights, dimension: int, n: int) -> None:
        weights.check(dimension)
        if self.extensible and n > self.capacity:
            raise InputError(
                f"the search serves n up to its modulus, {size(self.capacity)}, not {size(n)}. "
                "Give a larger `modulus`."
            )
        held = self.capacity * weights.arrays_held(dimension)
        if held > _MAX_NUMBERS_HELD or held * dimension > _MAX_SEARCH_WORK:
            raise InputError(
                f"a search with the modulus {size(self.capacity)} is too large for every worker to "
                "repeat. Give the largest n as `modulus`, or a `table` from `qmcstudy lattice`."
            )

    def check(self, dimension: int, n: int) -> None:
        if weights := self._search_weights:
            self._check_search(weights, dimension, n)
        if not self.extensible:
            require_size(n, [self.capacity], "this lattice rule has one size")
        super().check(dimension, n)

    def balanced_size(self, dimension: int, n: int) -> int:
        return nearest_power(2, n) if self.extensible else n

    def generator(self, request: GeneratorRequest) -> Fill:
        rule = self.rule(request.dimension)
        if self.extensible:
            return rule.sequence_generator(request.randomisation)
        return rule.generator(request.randomisation, request.midpoints)
