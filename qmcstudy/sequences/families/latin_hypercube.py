"""Latin hypercube samples: x_i = (p(i) + u_i) / n, with a permutation p for each coordinate."""

import numpy as np

from qmcstudy.kernels.jit import Floats, Words, kernel
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.permutation import permute, reduced, rotation
from qmcstudy.sequences.sequence import Fill, FixedSize, GeneratorRequest
from qmcstudy.sequences.unit_cells import CHUNK, jittered


@kernel
def _fill(out: Floats, keys: Words, start: int, n: int) -> None:
    count = out.shape[1] // keys.size
    cells, orders = np.empty(CHUNK, np.uint64), np.empty(CHUNK, np.uint64)
    for coordinate in range(out.shape[0]):
        for replicate in range(keys.size):
            key = draw(keys[replicate], coordinate)
            offset, order, jitter = rotation(key, n), draw(key, 1), draw(key, 2)
            for done in range(0, count, CHUNK):
                at = replicate * count + done
                row = out[coordinate, at : at + min(CHUNK, count - done)]
                for i in range(row.size):
                    cells[i], orders[i] = start + done + i, order
                permute(cells, orders, row.size, n)
                for i in range(row.size):
                    cell = reduced(cells[i] + offset, np.uint64(n))
                    row[i] = jittered(float(np.int64(cell)), 1 / n, jitter, start + done + i)


class LatinHypercube(FixedSize):
    kind = "latin-hypercube"
    summary = "one random point in each of n equal strata of every coordinate"
    randomisations = ("none",)
    self_randomising = True

    def generator(self, request: GeneratorRequest) -> Fill:
        return lambda out, keys, start: _fill(out, keys, start, request.size)
