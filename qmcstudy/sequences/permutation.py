"""Keyed permutations of 0..n-1, evaluated at one place at a time in constant memory.

Up to `_MOST_SHUFFLED` symbols the permutation is a Fisher-Yates shuffle, and so exactly uniform.
Beyond that it is a Feistel network on a grid just larger than n. A value that lands outside is sent
through again until it is inside (cycle walking), which keeps the map one to one.
"""

import numpy as np

from qmcstudy.kernels.intrinsics import leading_zeros
from qmcstudy.kernels.jit import Words, inline
from qmcstudy.sequences.keys import GAMMA, draw, mix_high

_U = np.uint64
#: A shuffle costs each value a step for every symbol, so it suits only small permutations.
_MOST_SHUFFLED = 32
#: The low half of a word. Masking both factors with it makes a multiplication vectorise cheaply.
_LOW = _U(2**32 - 1)


@inline
def scaled(word: np.uint64, n: np.uint64) -> np.uint64:
    """floor(n word / 2^64), for n below 2^32: a uniform word gives a uniform symbol."""
    return ((word >> _U(32)) * (n & _LOW) + (((word & _LOW) * (n & _LOW)) >> _U(32))) >> _U(32)


@inline
def reduced(value: np.uint64, n: np.uint64) -> np.uint64:
    """A value below 2n, modulo n. If it is below n already, value - n wraps round and is huge."""
    return min(value, value - n)


@inline
def _swapped(value: np.uint64, k: np.uint64, random_half: np.uint64) -> np.uint64:
    """Where a value goes when place k is swapped with the place that 32 random bits choose."""
    other = (random_half * ((k + _U(1)) & _LOW)) >> _U(32)
    return other if value == k else (k if value == other else value)


@inline
def _shuffle(values: Words, keys: Words, count: int, n: int) -> None:
    """Follow each value through the swaps of place k with a uniform place up to k."""
    for step in range(1, n, 2):  # One hash serves two steps.
        k, last = _U(step), step + 1 == n
        for i in range(count):
            word = mix_high(keys[i] + k * GAMMA)
            once = _swapped(values[i], k, word >> _U(32))
            values[i] = once if last else _swapped(once, k + _U(1), (word ^ word >> _U(31)) & _LOW)


@inline
def _two_rounds(
    value: np.uint64, key: np.uint64, pair: int, bits: np.uint64, rows: np.uint64
) -> np.uint64:
    """The value is a row and a column of `bits` bits. Each is moved by a hash of the other."""
    row, column = value >> bits, value & ((_U(1) << bits) - _U(1))
    column ^= mix_high(key + (row + (_U(2 * pair) << _U(32))) * GAMMA) >> (_U(64) - bits)
    word = mix_high(key + (column + (_U(2 * pair + 1) << _U(32))) * GAMMA)
    row += ((word >> _U(32)) * (rows & _LOW)) >> _U(32)
    return (reduced(row, rows) << bits) | column


@inline
def _all_rounds(
    values: Words, keys: Words, count: int, pairs: int, bits: np.uint64, rows: np.uint64
) -> None:
    for pair in range(pairs):
        for i in range(count):
            values[i] = _two_rounds(values[i], keys[i], pair, bits, rows)


@inline
def _pairs_of_rounds(n: int) -> int:
    """Small grids need more: a pair keeps two values' difference with a chance near n^(-1/2)."""
    if n < 2**10:
        return 6
    return 4 if n < 2**14 else 3


@inline
def _feistel(values: Words, keys: Words, count: int, n: int) -> None:
    bits = _U((64 - leading_zeros(_U(n - 1))) // 2)
    rows = (_U(n - 1) >> bits) + _U(1)
    pairs = _pairs_of_rounds(n)
    _all_rounds(values, keys, count, pairs, bits, rows)
    # The values that have landed outside are gathered, so that their further rounds vectorise too.
    space = np.empty((3, count), np.uint64)
    places, walking, their_keys = space[0], space[1], space[2]
    outside = 0
    for i in range(count):
        if values[i] >= _U(n):
            places[outside], walking[outside], their_keys[outside] = i, values[i], keys[i]
            outside += 1
    while outside:
        _all_rounds(walking, their_keys, outside, pairs, bits, rows)
        walked, outside = outside, 0
        for i in range(walked):
            values[places[i]] = walking[i]
            places[outside], their_keys[outside] = places[i], their_keys[i]
            walking[outside] = walking[i]
            outside += int(walking[i] >= _U(n))


@inline
def permute(values: Words, keys: Words, count: int, n: int) -> None:
    """Send each of the first `count` values, all below n, through its own key's permutation."""
    if n <= _MOST_SHUFFLED:
        _shuffle(values, keys, count, n)
    else:
        _feistel(values, keys, count, n)


@inline
def rotation(key: np.uint64, n: int) -> np.uint64:
    """A uniform symbol. Adding it modulo n makes each permuted value exactly uniform."""
    return draw(key, 0) % _U(n)
