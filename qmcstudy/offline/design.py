"""The points of a study, as a table of inputs to run anywhere."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from qmcstudy.cells import USUAL_POINTS, Cell
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.inputs.axis_label import Label
from qmcstudy.inputs.numbers import size, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.inputs.run_columns import (
    ERROR,
    INDEX,
    REPLICATE,
    SET_SIZE,
    input_columns,
    own_column,
)
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.paths.normal import normals
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import HasJacobian, HasNamedInputs
from qmcstudy.problems.user.function import UserFunction
from qmcstudy.problems.user.payoff_specification import takes_prices
from qmcstudy.sequences.sequence import MAX_POINTS
from qmcstudy.study.grid import MissingAxis
from qmcstudy.study.study import Study
from qmcstudy.worker.cell_points import CellPoints

#: So many inputs take 2 GiB.
_MOST_NUMBERS = 2**28


def design(
    inputs: Any,
    n: int | str = 256,
    replicates: int = 8,
    seed: int = 0,
    *,
    sequence: Any = "sobol",
    randomisation: Any = None,
    dimension: int | None = None,
) -> pd.DataFrame:
    """The inputs at which a study with this seed would call a function, to run anywhere.

    Add a column for each output, and give the table to `from_runs`. Each replicate is an
    independent randomisation of the sequence, and their spread gives the error bars (Owen, 1997).

    Args:
        inputs: what a problem's `input` takes, such as a dict of distributions by name.
        n: the points in each replicate. A power of two suits Sobol' points.
        replicates: how many replicates. Points that are not randomised have only one.
        seed: one seed gives one table.
        sequence: one sequence, as in a study's grid.
        randomisation: one randomisation; by default the one that suits the sequence.
        dimension: unless the inputs imply it.

    Returns:
        A row for each run, with its `replicate`, its `index` and its inputs. Inputs without names
        are `x_0`, `x_1` and so on, and discrete ones are integers. Points other than Sobol' with
        Owen's scrambling add the columns `sequence` and `randomisation`, and a set of a fixed size
        adds `n`. Keep those columns, since `from_runs` reads them.

    Examples:
        >>> import qmcstudy as qs
        >>> from scipy import stats
        >>> runs = qs.design({"load": stats.lognorm(0.2), "length": 4.5}, n=64, replicates=8)
        >>> len(runs), list(runs)
        (512, ['replicate', 'index', 'load', 'length'])
    """
    with where("n"):
        n = whole_between(n, 1, MAX_POINTS)
    grid = {"n": n, "sequence": sequence, "randomisation": randomisation, "dimension": dimension}
    study = _study_of_one_cell(inputs, grid, replicates, seed)
    (cell,) = study.cells()
    problem = study.definitions.problem(cell.setting)
    assert isinstance(problem, UserFunction)
    replicates = study.replicates_of(cell)
    values = _received(study, cell, problem, n, replicates)
    for text in study.warnings():
        warnings.warn(text, StudyWarning, stacklevel=2)

    names = input_columns(problem.argument.names, len(values))
    named = problem.offers(HasNamedInputs)
    whole = {names[row] for row in problem.argument.whole_rows}
    discrete = whole.difference(named.constant_names if named else ())
    own = {
        **_label_columns(study, cell, n),
        REPLICATE: np.repeat(np.arange(replicates), n),
        INDEX: np.tile(np.arange(n), replicates),
    }
    columns = {own_column(name, names): column for name, column in own.items()}
    for name, row in zip(names, values, strict=True):
        columns[name] = row.astype(np.int64) if name in discrete else row
    if ERROR in names:
        # Without a column for errors, `from_runs` could take this input for exit codes.
        columns[own_column(ERROR, names)] = ""
    table = pd.DataFrame(columns)
    table.attrs = {"dimension": cell.dimension, "seed": study.seed}
    return table


def _run_elsewhere(*points: Any, **inputs: Any) -> None:
    """Stands for the function, which is never called here. It accepts inputs of any names."""


def _study_of_one_cell(inputs: Any, grid: dict[str, Any], replicates: int, seed: int) -> Study:
    table = {"function": _run_elsewhere, "input": inputs}
    if takes_prices(table):
        raise InputError('a design has no market, so its input cannot be "prices". Run a study.')
    try:
        study = Study(table, grid, replicates, seed)
    except MissingAxis:
        raise InputError("these inputs imply no dimension. Give one, as in dimension=8.") from None
    cell, *others = study.cells()
    if others:
        raise InputError(
            "a design has one sequence, randomisation and dimension. Give one of each."
        )
    if study.definitions.problem(cell.setting).offers(HasJacobian):
        raise InputError(
            "a design's runs are averaged as they are, with no Jacobian, so it takes no bounds. "
            "Give each input a distribution, such as a uniform one."
        )
    return study


def _received(study: Study, cell: Cell, problem: UserFunction, n: int, replicates: int) -> Floats:
    """What the function would be called on, with a row for each input."""
    uniforms = source(cell.dimension)
    coordinates = normals(uniforms) if problem.coordinates == "normal" else uniforms
    received = problem.received(Source(coordinates, cell.method.construction))
    if received.rows * n * replicates > _MOST_NUMBERS:
        raise InputError(
            f"the design would hold {received.rows * n * replicates:,} numbers, and the limit is "
            f"{size(_MOST_NUMBERS)}. Lower n or the replicates."
        )
    points = CellPoints(study.definitions, cell, n)
    filled = np.empty((cell.dimension, replicates * n))
    points.fill(filled, points.keys(range(replicates)), 0)
    (values,) = evaluate(uniforms, [received], filled)
    return values


def _label_columns(study: Study, cell: Cell, n: int) -> dict[str, Label]:
    """What `from_runs` must know of points that are not the usual ones."""
    labels: dict[str, Label] = {} if cell.points == USUAL_POINTS else cell.points._asdict()
    if not study.definitions.family(cell.points).extensible:
        labels[SET_SIZE] = n
    return labels
