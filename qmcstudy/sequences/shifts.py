"""The randomisations that apply to any points: a shift modulo 1, with or without the tent map."""

import numpy as np

from qmcstudy.kernels.jit import Floats, inline
from qmcstudy.sequences.binary_net import BAKER, NET_RANDOMISATIONS, NONE, SHIFT
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.unit_cells import word_of
from qmcstudy.sequences.words import centred, tent

SHIFTS = ("shift", "baker", "none")


def shift_mode(randomisation: str) -> int:
    """The number by which kernels know a randomisation."""
    return NET_RANDOMISATIONS.index(randomisation)


@inline
def shift_row(row: Floats, mode: int, key: np.uint64) -> None:
    """`binary_net.finish`, in place, for coordinates that are no binary fractions."""
    shift = draw(key, 0) if mode in (SHIFT, BAKER) else np.uint64(0)
    if mode == BAKER:
        for i in range(row.size):
            row[i] = centred(tent(word_of(row[i]) + shift))
    elif mode != NONE:
        for i in range(row.size):
            row[i] = centred(word_of(row[i]) + shift)
