"""The direction numbers that come with the package, up to 131,072 dimensions.

All three tables take the primitive polynomials in increasing order. Initial numbers that are not
Joe and Kuo's are hashed from the dimension and a small integer, its choice. The choice is 0 in
`random`, and in `joe-kuo` past the end of their table. In `uniform` it is the one that
scripts/search_directions.py found.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from qmcstudy.kernels.jit import Integers, inline, kernel
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.polynomials import primitive_polynomials
from qmcstudy.sequences.tables.direction_numbers import DirectionNumbers, joe_kuo

JOE_KUO_DIMENSIONS = 21_201
#: The highest degree among the polynomials of 131,072 dimensions.
MAX_DEGREE = 21
#: The key of the hash is arbitrary, but the tables depend on it. It is the year of Sobol's paper.
_HASH_KEY = 1967


def polynomials(count: int) -> Integers:
    """The polynomials of so many coordinates from the second on. The first coordinate has none."""
    found = joe_kuo().polynomials
    while len(found) < count:
        found = np.append(found, primitive_polynomials(int(found[-1]).bit_length()))
    return found[:count]


@inline
def hashed_numbers(out: Integers, row: int, choice: int) -> None:
    """Fill `out` with a row's initial numbers m_1, m_2, ..., of which m_k is odd and below 2^k."""
    key = draw(draw(np.uint64(_HASH_KEY), row), choice)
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
    """The table of that name, for at least this dimension."""
    if name == "joe-kuo" and dimension <= JOE_KUO_DIMENSIONS:
        return joe_kuo()
    rows = max(dimension - 1, 1)
    initial = np.empty((rows, MAX_DEGREE), np.int64)
    _hash_all(initial, _uniform_choices() if name == "uniform" else np.zeros(rows, np.int64))
    if name == "joe-kuo":
        theirs = joe_kuo().initial
        initial[: len(theirs), : theirs.shape[1]] = theirs
    return DirectionNumbers(polynomials(rows), initial)
