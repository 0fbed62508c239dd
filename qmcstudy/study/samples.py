"""Trying the user's own methods once before any work, which also shows a store if they change."""

from collections.abc import Iterable

from qmcstudy.cells import Cell
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.methods import own_construction
from qmcstudy.sequences.families.own_sequence import OwnSequence, rerandomised
from qmcstudy.study.definitions import Definitions

#: What each method gave, by axis and label, and then by what it was asked for.
Samples = dict[tuple[str, str], dict[str, Floats]]
_MOST_SAMPLES = 4


def sample_own_methods(definitions: Definitions, cells: Iterable[Cell], n: int) -> Samples:
    found: Samples = {}
    families = {k: v for k, v in definitions.sequences.items() if isinstance(v, OwnSequence)}

    def wanted(axis: str, label: str, asked: str) -> bool:
        own = found.setdefault((axis, label), {})
        return asked not in own and len(own) < _MOST_SAMPLES

    for cell in cells if families or definitions.own else ():
        d, label = cell.dimension, cell.points.sequence
        if label in families and wanted("sequence", label, asked := f"{n} by {d}"):
            with where("[grid] sequence"):
                found["sequence", label][asked] = families[label].sample(n, d)
        own = definitions.own.get(("randomisation", cell.points.randomisation))
        if own and wanted("randomisation", own.label, asked := f"{n} by {d} of {quote(label)}"):
            with where("[grid] randomisation"):
                family = rerandomised(definitions.sequences[label], own)
                found["randomisation", own.label][asked] = family.sample(n, d)
        own, problem = definitions.integrand(cell).own, definitions.problem(cell.setting)
        if own and wanted("construction", own.label, asked := f"{d} at {cell.setting.swept}"):
            with where("[grid] construction"):
                found["construction", own.label][asked] = own_construction.rotation(problem, d, own)
    return found
