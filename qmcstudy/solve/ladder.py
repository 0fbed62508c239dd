"""The levels that `refine` asks for."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.cells import AXES, Cell
from qmcstudy.errors import InputError
from qmcstudy.estimators.arrays import Floats
from qmcstudy.execution.knowledge import is_built_in
from qmcstudy.inputs.names import find
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import where
from qmcstudy.study import axes
from qmcstudy.study.study import Study

LEAST_LEVELS = 3
#: A range of levels may run up to the largest size that a double holds exactly.
_LARGEST_LEVEL = 2**52
#: Formulas for one integral on different numbers of dates agree to this, whatever their rounding.
_SAME_VALUE = 1e-10
#: A parameter with one of these names numbers the levels, each twice as fine as the one before.
_NAMES_OF_LEVEL_NUMBERS = ("level", "levels", "depth", "refinement", "refinements")


class Refinement(NamedTuple):
    axis: str
    #: From coarse to fine.
    values: list[Any]


@dataclass(frozen=True)
class Ladder:
    axis: str
    #: From coarse to fine.
    cells: list[Cell]
    #: How fine each level is, such as its number of steps. Its work is taken to be in proportion.
    resolutions: Floats


def read_refinement(refine: Any) -> Refinement:
    names = list(refine) if isinstance(refine, Mapping) else []
    if len(names) != 1 or find(names[0], [axis for axis in (*AXES, "n") if axis != "dimension"]):
        raise InputError('refine takes one parameter, as in {"dimension": "2^1..2^12"}.')
    axis, values = find(names[0], ["dimension"]) or names[0], refine[names[0]]
    is_range = axis == "dimension" or (isinstance(values, str) and ".." in values)
    with where("refine"):
        listed = axes.sizes(values, _LARGEST_LEVEL) if is_range else axes.entries(values)
    return Refinement(axis, list(listed))


def build_ladder(study: Study, cells: Sequence[Cell], refinement: Refinement) -> Ladder:
    """Of the first method among these cells that applies to every level."""
    levels = len({cell.setting for cell in cells})
    if levels < LEAST_LEVELS:
        raise InputError(f"refine: the bias needs at least {LEAST_LEVELS} levels. Add finer ones.")
    counts = Counter((cell.points, cell.method) for cell in cells)
    method = max(counts, key=counts.__getitem__)
    cells = [cell for cell in cells if (cell.points, cell.method) == method]
    axis = refinement.axis
    if axis == "dimension":
        return Ladder(axis, cells, np.array([cell.dimension for cell in cells], float))

    doubling = np.exp2(np.arange(float(levels)))
    (name,) = study.definitions.swept
    labels = study.axes[name]
    if isinstance(labels[0], str | bool):
        cells.sort(key=lambda cell: labels.index(cell.setting.swept[0]))
        return Ladder(axis, cells, doubling)
    given = np.array([real(value) for value in refinement.values])
    steps = np.diff(given)
    if not (np.all(steps > 0) or np.all(steps < 0)):
        raise InputError("refine: the values must run one way, from coarse to fine.")
    if steps[0] < 0:
        cells.reverse()
    if find(name, _NAMES_OF_LEVEL_NUMBERS):
        return Ladder(axis, cells, np.exp2(np.abs(given - given[0])))
    if given.min() <= 0:  # They are no sizes, so they are counted. That never understates a bias.
        return Ladder(axis, cells, np.arange(1.0, levels + 1))
    return Ladder(axis, cells, np.maximum(given / given[0], given[0] / given))


def shared_exact_values(study: Study, ladder: Ladder) -> dict[str, float]:
    """The true values that are stated alike for every level."""
    stated = [study.exact(cell) for cell in ladder.cells]
    return {
        name: value
        for name, value in stated[0].items()
        if all(math.isclose(x.get(name, math.nan), value, rel_tol=_SAME_VALUE) for x in stated)
    }


def is_flat(study: Study, ladder: Ladder) -> bool:
    """Whether every level is known to be the same integral. A user's `exact` may be the limit."""
    coarsest = ladder.cells[0]
    roles = study.integrand(coarsest).problem.roles()
    names = {name for name, role in roles.items() if role != "control"}
    return is_built_in(study, coarsest) and names <= shared_exact_values(study, ladder).keys()
