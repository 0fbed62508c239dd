"""Higher-order nets: each coordinate takes its digits in turn from several components.

The components are scrambled first and interlaced afterwards, as Dick's are. Scrambling the
interlaced coordinate would break the relations between its digits that give the higher order.
"""

import numpy as np

from qmcstudy.kernels.intrinsics import leading_zeros
from qmcstudy.kernels.jit import Floats, Words, inline, kernel
from qmcstudy.sequences.binary_net import (
    RUN_LEVELS,
    net_generator,
    new_scratch,
    run_levels,
    run_words,
)
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.modes import DIGITAL_SHIFT, LINEAR, NONE, OWEN, mode_of
from qmcstudy.sequences.sequence import Fill
from qmcstudy.sequences.shifts import write_words

#: A coordinate has 52 digits, so at this factor each component has only 13 left.
MAX_INTERLACING = 4
#: Digits are moved apart in blocks of these lengths in turn.
_BLOCKS = (32, 16, 8, 4, 2, 1)
_U = np.uint64


def _masks(factor: int) -> Words:
    """For each of `_BLOCKS`, the places of a word's first 32 digits once those blocks are apart."""
    masks = []
    for block in _BLOCKS:
        places = [digit + (digit - digit % block) * (factor - 1) for digit in range(32)]
        masks.append(sum(1 << (63 - place) for place in places if place < 64))
    return np.array(masks, np.uint64)


@inline
def _interlace(words: Words, part: Words, turn: int, factor: int, masks: Words) -> None:
    """Put the digits of `part` in every `factor`-th place of `words`, from place `turn` on.

    Turn 0 overwrites the words, and later turns add to them.
    """
    gaps = _U(factor - 1)
    by_32, by_16, by_8, by_4, by_2, by_1 = masks
    for i in range(part.size):
        word = part[i] & by_32
        word = (word | word >> (gaps << _U(4))) & by_16
        word = (word | word >> (gaps << _U(3))) & by_8
        word = (word | word >> (gaps << _U(2))) & by_4
        word = (word | word >> (gaps << _U(1))) & by_2
        word = (word | word >> gaps) & by_1
        words[i] = (words[i] if turn else _U(0)) | word >> _U(turn)


@kernel
def _fill_owen(out: Floats, keys: Words, start: int, matrices: Words, masks: Words) -> None:
    """Owen's scramble is not linear, so each point's components are made and then interlaced."""
    count, factor = out.shape[1] // keys.size, len(matrices) // len(out)
    part, words = np.empty(1 << RUN_LEVELS, np.uint64), np.empty(1 << RUN_LEVELS, np.uint64)
    scratch = new_scratch()
    for coordinate in range(out.shape[0]):
        for replicate in range(keys.size):
            done = 0
            while done < count:
                levels = run_levels(start + done, count - done)
                for turn in range(factor):
                    component = coordinate * factor + turn
                    key = draw(keys[replicate], component)
                    run_words(part, scratch, matrices[component], start + done, levels, OWEN, key)
                    _interlace(words, part[: 1 << levels], turn, factor, masks)
                at = replicate * count + done
                write_words(out[coordinate, at : at + (1 << levels)], words, OWEN, key)
                done += 1 << levels


@kernel
def _fill_affine(
    out: Floats, keys: Words, start: int, matrices: Words, masks: Words, mode: int
) -> None:
    """The other scrambles leave a shifted net, so only its shift and columns need interlacing."""
    count, factor = out.shape[1] // keys.size, len(matrices) // len(out)
    used = 64 - leading_zeros(_U(start + count - 1))  # the columns that these indices select
    words, scratch = np.empty(1 << RUN_LEVELS, np.uint64), new_scratch()
    # Each of these holds a digital shift and then the columns, of one component or interlaced.
    part, interlaced = np.empty(used + 1, np.uint64), np.zeros(1 + 64, np.uint64)
    digital = mode if mode in (LINEAR, DIGITAL_SHIFT) else NONE
    for coordinate in range(out.shape[0]):
        for replicate in range(keys.size):
            for turn in range(factor):
                component = coordinate * factor + turn
                key = draw(keys[replicate], component)
                for c in range(used + 1):  # Point 2^c - 1 is the shift XOR column c - 1.
                    run_words(words, scratch, matrices[component], (1 << c) - 1, 0, digital, key)
                    part[c] = words[0] ^ part[0] if c else words[0]
                _interlace(interlaced, part, turn, factor, masks)
            key = draw(keys[replicate], coordinate)
            shift, columns = interlaced[0], interlaced[1:]
            done = 0
            while done < count:
                levels = run_levels(start + done, count - done)
                run_words(words, scratch, columns, start + done, levels, NONE, key)
                for i in range(1 << levels):
                    words[i] ^= shift
                at = replicate * count + done
                write_words(out[coordinate, at : at + (1 << levels)], words, mode, key)
                done += 1 << levels


def interlaced_generator(matrices: Words, factor: int, randomisation: str) -> Fill:
    """Points from `factor` consecutive matrices for each coordinate."""
    if factor == 1:
        return net_generator(matrices, randomisation)
    matrices = np.array(matrices, np.uint64, order="C")
    masks, mode = _masks(factor), mode_of(randomisation)
    if mode == OWEN:
        return lambda out, keys, start: _fill_owen(out, keys, start, matrices, masks)
    return lambda out, keys, start: _fill_affine(out, keys, start, matrices, masks, mode)
