"""The direction numbers that come with the package, up to 131,072 dimensions.

All three tables take the primitive polynomials in increasing order. Apart from Joe and Kuo's,
initial numbers are hashed from the dimension and a small choice: 0 for `random` and past the end of
their table, and for `uniform` the one that scripts/search_directions.py found.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from qmcstudy.kernels.jit import Integers, inline, kernel
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.polynomials import primitive_polynomials
from qmcstudy.sequences.tables.direction_numbers import DirectionNumbers, joe_kuo

JOE_KUO_DIMENSIONS = 21_201
MAX_DEGREE = 21


def polynomials(count: int) -> Integers:
    """For the coordinates from the second on."""
    found = joe_kuo().polynomials
    while len(found) < count:
        found = np.append(found, primitive_polynomials(int(found[-1]).bit_length()))
    return found[:count]


@inline
def hashed_numbers(out: Integers, row: int, choice: int) -> None:
    """Odd m_k below 2^k."""
    key = draw(draw(np.uint64(1967), row), choice)
    for k in range(len(out)):
        out[k] = np.int64(draw(key, k) >> np.uint64(63 - k)) | 1


@kernel
def _hash_all(initial: Integers, choices: Integers) -> None:
    for row in range(len(initial)):
        hashed_numbers(initial[row], row, choices[row])


@cache
def _uniform_choices() -> Integers:
    with (files("qmcstudy.sequences") / "data" / "uniform.npz").open("rb") as file:
        return np.asarray(np.load(file)["choices"], np.int64)


@lru_cache(maxsize=4)
def shipped(name: str, dimension: int) -> DirectionNumbers:
    if name == "joe-kuo" and dimension <= JOE_KUO_DIMENSIONS:
        return joe_kuo()
    rows = max(dimension - 1, 1)
    initial = np.empty((rows, MAX_DEGREE), np.int64)
    _hash_all(initial, _uniform_choices() if name == "uniform" else np.zeros(rows, np.int64))
    if name == "joe-kuo":
        theirs = joe_kuo().initial
        initial[: len(theirs), : theirs.shape[1]] = theirs
    return DirectionNumbers(polynomials(rows), initial)
