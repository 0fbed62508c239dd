"""Points placed in equal cells of the unit interval."""

import numpy as np

from qmcstudy.kernels.jit import inline
from qmcstudy.sequences.keys import draw, mix
from qmcstudy.sequences.words import centred, word_of

#: Kernels work on this many points at a time, so that their scratch space stays in the L1 cache.
CHUNK = 512


@inline
def quotient(x: float, divisor: float) -> float:
    """floor(x / divisor) for whole numbers with x below 2^50, without a division in the loop."""
    return float(np.floor((x + 0.5) * (1 / divisor)))


@inline
def jittered(cell: float, width: float, key: np.uint64, index: int) -> float:
    """A uniform point in the cell [cell, cell + 1) * width, drawn for this key and index."""
    # The second use of the key keeps two long streams unrelated even where they overlap.
    return centred(word_of((cell + centred(mix(draw(key, index) ^ key))) * width))
