"""Independent uniform points, from a counter so that they split into blocks like any other."""

import numpy as np

from qmcstudy.kernels.jit import Floats, Words, kernel
from qmcstudy.sequences.keys import draw, mix
from qmcstudy.sequences.sequence import Fill, GeneratorRequest, Sequence
from qmcstudy.sequences.words import centred


@kernel
def _fill(out: Floats, keys: Words, start: int) -> None:
    count = out.shape[1] // keys.size
    for coordinate in range(out.shape[0]):
        for replicate in range(keys.size):
            key = draw(keys[replicate], coordinate)
            # All SplitMix streams are one cycle entered at different places. The second key
            # keeps two long streams unrelated even where they overlap.
            second = draw(~keys[replicate], coordinate)
            row = out[coordinate, replicate * count : (replicate + 1) * count]
            for i in range(count):
                row[i] = centred(mix(draw(key, np.uint64(start + i)) ^ second))


class Random(Sequence):
    kind = "random"
    summary = "independent uniform points: plain Monte Carlo"
    randomisations = ("none",)
    self_randomising = True

    def generator(self, request: GeneratorRequest) -> Fill:
        return _fill
