"""The points of a cell's replicates."""

from qmcstudy.cells import Cell
from qmcstudy.kernels.jit import Floats, Words
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import GeneratorRequest, generator
from qmcstudy.study.definitions import Definitions


class CellPoints:
    def __init__(self, definitions: Definitions, cell: Cell, n: int) -> None:
        """Only a set of fixed size depends on n."""
        family, randomisation = definitions.family(cell.points), cell.points.randomisation
        avoids_origin = definitions.avoids_origin(cell)
        #: The index of the sequence at which a replicate starts.
        self.first_index = 1 if avoids_origin and family.starts_at_origin else 0
        size = 0 if family.extensible else n
        request = GeneratorRequest(cell.dimension, randomisation, size, avoids_origin and size > 0)
        self._fill = generator(family, request)
        self._stream = definitions.seed, family.stream, randomisation

    def keys(self, replicates: range) -> Words:
        return replicate_keys(*self._stream, replicates)

    def fill(self, out: Floats, keys: Words, start: int) -> None:
        """The same range of indices from each of the keys' replicates, side by side."""
        self._fill(out, keys, start + self.first_index)
