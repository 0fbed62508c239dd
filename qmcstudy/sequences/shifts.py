"""The randomisations that apply to any points: a shift modulo 1, with or without the tent map."""

import numpy as np

from qmcstudy.kernels.jit import Floats, Words, inline
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.modes import BAKER, NONE, SHIFT
from qmcstudy.sequences.words import centred, tent, truncated, word_of


@inline
def write_words(row: Floats, words: Words, mode: int, key: np.uint64) -> None:
    """Fill a row from words, with the mode's shift and tent map if it has them."""
    shift = draw(key, 0) if mode in (SHIFT, BAKER) else np.uint64(0)
    if mode == NONE:
        for i in range(row.size):
            row[i] = truncated(words[i])
    elif mode == BAKER:
        for i in range(row.size):
            row[i] = centred(tent(words[i] + shift))
    else:
        for i in range(row.size):
            row[i] = centred(words[i] + shift)


@inline
def shift_row(row: Floats, mode: int, key: np.uint64) -> None:
    """Do in place what `write_words` does, to a row that is in floating point already."""
    shift = draw(key, 0) if mode in (SHIFT, BAKER) else np.uint64(0)
    if mode == BAKER:
        for i in range(row.size):
            row[i] = centred(tent(word_of(row[i]) + shift))
    elif mode != NONE:
        for i in range(row.size):
            row[i] = centred(word_of(row[i]) + shift)
