"""Digital sequences in any prime base, in the natural order of the index.

With the index's digits a (least first) and a generating matrix C, a coordinate is the sum of
y_j / b^(j+1), where y = C a modulo b. Digits are whole numbers held in floating point, where they
are exact and vectorise. There are as many as make b^digits exceed 2^53.

Owen's scramble follows the idea in `binary_net`. Each node that ends in a non-zero digit draws one
uniform number, whose digits are the images of 0 at that node and at the nodes below it along
zeros. A non-zero digit goes to the image of 0 plus a keyed permutation of 1..b-1. So every node has
its own uniform permutation, and the endless zeros that end a coordinate cost nothing.
"""

import numpy as np
from numpy.typing import NDArray

from qmcstudy.kernels.jit import Floats, Integers, Words, inline, kernel
from qmcstudy.sequences.binary_net import DIGITAL_SHIFT, LINEAR, OWEN, net_generator
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.permutation import permute, scaled
from qmcstudy.sequences.primes import digit_count
from qmcstudy.sequences.sequence import Fill
from qmcstudy.sequences.shifts import shift_mode, shift_row
from qmcstudy.sequences.unit_cells import CHUNK, quotient
from qmcstudy.sequences.words import truncated

#: Products of two digits, and their sums, must be exact in floating point.
MAX_BASE = 2**21
RANDOM_START = -1

#: Generating matrices by their digits: (coordinate, row, column).
Digits = NDArray[np.int32]

_U = np.uint64
_MOST_DIGITS = 54
_MOST_LEAVES = 2**14
_BELOW_ONE = 1 - 2.0**-53


def precision(base: int) -> int:
    """How many digits a coordinate has."""
    return digit_count(2**53 + 1, base)


@inline
def _scramble_matrix(matrix: Floats, rows: int, used: int, base: int, key: np.uint64) -> None:
    """Multiply by the key's lower triangular matrix, which has no zero on its diagonal."""
    for j in range(rows - 1, -1, -1):
        diagonal = float(_U(1) + scaled(draw(key, 64 * (j + 1) + j), _U(base - 1)))
        for c in range(used):
            matrix[j, c] *= diagonal
        for above in range(j):
            entry = float(scaled(draw(key, 64 * (j + 1) + above), _U(base)))
            for c in range(used):
                matrix[j, c] += entry * matrix[above, c]
        for c in range(used):
            matrix[j, c] -= base * quotient(matrix[j, c], base)


@inline
def _index_digits(
    digits: Floats, first: Floats, offset: Floats, index: int, count: int, used: int, base: int
) -> int:
    """The digits of `count` indices from `index + offset` on. Returns how many of them vary.

    Those that vary go in rows of `digits`; `first` gets all the digits of the first index.
    """
    for c in range(used):
        index += int(offset[c])
        first[c] = index % base
        index //= base
    for i in range(count):
        digits[0, i] = i
    varying = 0
    while varying < used and digits[varying, count - 1] > 0:
        digit, carry, lowest = digits[varying], digits[varying + 1], first[varying]
        for i in range(count):
            total = digit[i] + lowest
            carry[i] = quotient(total, base)
            digit[i] = total - base * carry[i]
        varying += 1
    return varying


@inline
def _output_digit(
    y: Floats, row: Floats, constant: float, digits: Floats, varying: int, count: int, base: int
) -> None:
    """One row of the matrix times the index's digits, modulo the base."""
    for i in range(count):
        y[i] = constant
    for c in range(varying):
        entry, digit = row[c], digits[c]
        if entry:
            for i in range(count):
                y[i] += entry * digit[i]
    for i in range(count):
        y[i] -= base * quotient(y[i], base)


@inline
def _owen_digit(x: Floats, y: Floats, heads: Floats, state: Words, base: int, width: float) -> None:
    """Scramble one more digit. x is always the result if only zeros follow."""
    nodes, tails, moves, orders = state[0], state[1], state[2], state[3]
    if _any(y, x.size):
        for i in range(x.size):
            moves[i] = np.int64(max(y[i] - 1, 0.0))
            orders[i] = draw(nodes[i], 1)
        permute(moves, orders, x.size, base - 1)
    for i in range(x.size):
        image = scaled(tails[i], _U(base)) + (moves[i] + _U(1) if y[i] else _U(0))
        heads[i] = heads[i] * base + np.int64(min(image, image - _U(base)))
    for i in range(x.size):
        nodes[i] = draw(nodes[i], int(y[i]) + 2)
        fresh = draw(nodes[i], 0)
        tails[i] = fresh if y[i] else tails[i] * _U(base)
    for i in range(x.size):
        x[i] = (heads[i] + truncated(tails[i])) * width if y[i] else x[i]


@inline
def _owen_tree(tree: Floats, words: Words, key: np.uint64, base: int, levels: int) -> None:
    """Scramble each string of so many leading digits once, for all the points that start with it.

    A string is at the place that it spells, least digit first. The rows of `tree` are x, heads and
    the newest digit, and those of `words` are the state.
    """
    tree[0, 0], tree[1, 0], words[0, 0], words[1, 0] = truncated(draw(key, 0)), 0, key, draw(key, 0)
    size = 1
    for _ in range(levels):
        for digit in range(base):
            for i in range(size):
                at = digit * size + i
                tree[0, at], tree[1, at], tree[2, at] = tree[0, i], tree[1, i], digit
                words[0, at], words[1, at] = words[0, i], words[1, i]
        size *= base
        _owen_digit(tree[0, :size], tree[2], tree[1], words, base, 1 / size)


@inline
def _look_up(x: Floats, heads: Floats, state: Words, tree: Floats, words: Words) -> None:
    """Go on from the places in the tree that `heads` holds."""
    for i in range(x.size):
        at = np.uint64(np.int64(heads[i]))
        x[i], heads[i] = tree[0, at], tree[1, at]
        state[0, i], state[1, i] = words[0, at], words[1, at]


@inline
def _any(values: Floats, count: int) -> bool:
    found = False
    for i in range(count):
        found |= values[i] != 0
    return found


@kernel
def _fill(
    out: Floats, keys: Words, start: int, bases: Integers, matrices: Digits, mode: int
) -> None:
    count = out.shape[1] // keys.size
    matrix = np.empty((_MOST_DIGITS, _MOST_DIGITS))
    first, offset, shift = np.empty(_MOST_DIGITS), np.zeros(_MOST_DIGITS), np.zeros(_MOST_DIGITS)
    digits, y, heads = np.empty((_MOST_DIGITS + 1, CHUNK)), np.empty(CHUNK), np.empty(CHUNK)
    state = np.empty((4, CHUNK), np.uint64)
    leaves = min(count, _MOST_LEAVES) if mode == OWEN else 1
    tree, words = np.empty((3, max(leaves, 1))), np.empty((4, max(leaves, 1)), np.uint64)
    for coordinate in range(out.shape[0]):
        base, given = bases[coordinate], matrices[coordinate % len(matrices)]
        rows, used, whole = 1, 1, 1  # the digits of a coordinate and of an index; base^(rows - 1)
        while whole <= 2**53 // base:
            rows, whole = rows + 1, whole * base
            used += whole < start + count or mode == RANDOM_START
        depth = 0  # under Owen's scramble, digits past this one are all 0
        for j in range(rows):
            for c in range(used):
                depth = j + 1 if given[j, c] else depth
        levels = 0
        while levels < depth and base ** (levels + 1) <= leaves:
            levels += 1

        for replicate in range(keys.size):
            key = draw(keys[replicate], coordinate)
            for j in range(rows):
                for c in range(used):
                    matrix[j, c] = given[j, c]
                if mode in (LINEAR, DIGITAL_SHIFT):
                    shift[j] = scaled(draw(key, j), _U(base))
                elif mode == RANDOM_START:
                    offset[j] = scaled(draw(key, j), _U(base))
            if mode == LINEAR:
                _scramble_matrix(matrix, rows, used, base, key)
            elif mode == OWEN:
                _owen_tree(tree, words, key, base, levels)

            for done in range(0, count, CHUNK):
                at = replicate * count + done
                x = out[coordinate, at : at + min(CHUNK, count - done)]
                varying = _index_digits(digits, first, offset, start + done, x.size, used, base)
                for i in range(x.size):
                    heads[i] = 0
                if mode == OWEN and not levels:
                    _look_up(x, heads, state, tree, words)
                shared, place = 0.0, float(whole)
                for j in range(depth if mode == OWEN else rows):
                    constant = shift[j]
                    for c in range(varying, used):
                        constant += matrix[j, c] * first[c]
                    place /= base
                    if mode == OWEN:
                        _output_digit(y, matrix[j], constant, digits, varying, x.size, base)
                        if j >= levels:
                            _owen_digit(x, y, heads, state, base, place / whole)
                            continue
                        weight = float(base**j)
                        for i in range(x.size):
                            heads[i] += y[i] * weight
                        if j == levels - 1:
                            _look_up(x, heads, state, tree, words)
                    elif j == rows - 1:  # the only digit whose addition rounds
                        _output_digit(y, matrix[j], constant, digits, varying, x.size, base)
                        for i in range(x.size):
                            x[i] = min((heads[i] + shared + y[i] * place) / whole, _BELOW_ONE)
                    elif _any(matrix[j], varying):
                        _output_digit(y, matrix[j], constant, digits, varying, x.size, base)
                        for i in range(x.size):
                            heads[i] += y[i] * place
                    else:
                        shared += (constant - base * quotient(constant, base)) * place
                shift_row(x, mode, key)


def radix_generator(bases: Integers, matrices: Digits, randomisation: str) -> Fill:
    """Points from a base for each coordinate, and a matrix for each or one that all share.

    The matrices are square, with the `precision` of the least base.
    """
    bases = np.array(bases, np.int64, order="C")
    matrices = np.array(matrices, np.int32, order="C")
    mode = RANDOM_START if randomisation == "random-start" else shift_mode(randomisation)
    if (bases == 2).all() and mode != RANDOM_START:
        return net_generator(_natural_columns(matrices), randomisation)
    return lambda out, keys, start: _fill(out, keys, start, bases, matrices, mode)


def _natural_columns(matrices: Digits) -> Words:
    """Binary columns that undo the Gray code: its bit c stands for the index's bits 0..c."""
    places = np.arange(63, 63 - matrices.shape[1], -1).astype(np.uint64)
    columns = np.bitwise_or.reduce(matrices.astype(np.uint64) << places[:, None], axis=1)
    return np.bitwise_xor.accumulate(columns, axis=1)
