"""The methods that apply to a problem, which of them to start with, and a model of their work."""

from collections.abc import Mapping
from typing import Any

from qmcstudy.cells import Cell
from qmcstudy.errors import InputError
from qmcstudy.methods.constructions import ROTATIONS
from qmcstudy.methods.integrand import evaluations_per_point
from qmcstudy.problems.problem import Problem
from qmcstudy.sequences.catalogue import read_sequence
from qmcstudy.study.blocks import SharedPoints
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.study import Study

_INTERLACED = {"kind": "sobol", "interlacing": 2, "label": "interlaced sobol"}
#: The default first. The others win on smooth integrands of few dimensions.
_POINTS = (
    ("sobol", "owen"),
    ("lattice", "baker"),
    ("interlaced sobol", "owen"),
    ("sobol", "baker"),
    ("lattice", "shift"),
)
_MOST_INTERLACED, _MOST_ROTATED = 32, 256
#: Up to here `pca` costs little more than the bridge.
_CHEAP_PCA = 128


def method_axes(
    problem: Problem, dimension: int, chosen: Mapping[str, Any], *, levels: str | None
) -> dict[str, Any]:
    """A grid's method axes, each with its likeliest value first, where the user has not chosen."""
    sequences: list[Any] = ["sobol"]
    if not levels:
        sequences += ["lattice"] * (dimension <= read_sequence("lattice").max_dimension)
        sequences += [_INTERLACED] * (dimension <= _MOST_INTERLACED)
    axes: dict[str, Any] = {"sequence": sequences}
    if "sequence" not in chosen and not levels:
        axes["randomisation"] = ["owen", "baker"]
    principal = "pca" if dimension <= _CHEAP_PCA else "pca-bridge"
    averages = problem.foreign or getattr(problem, "average", "none") != "none"
    order = [principal, "bridge"] if averages and levels != "dimension" else ["bridge", principal]
    if getattr(getattr(getattr(problem, "market", problem), "model", None), "jumps", False):
        order.insert(0, "bridge-jumps")
    paths = [name for name in (*order, "pca", "incremental") if name in problem.constructions]
    if "bridge" in paths and principal != "pca":
        paths.remove("pca")
    rotated = problem.input_kind != "uniform" and 1 < dimension <= _MOST_ROTATED and not levels
    axes["construction"] = (paths or ["none"]) + [
        "lt" if problem.has_features else "gpca"
    ] * rotated
    axes["variance_reduction"] = ["preintegration"] * (problem.obstacle(dimension) is None) + [
        "none"
    ]
    if not levels and (problem.input_kind != "uniform" or problem.takes_quantiles):
        axes["variance_reduction"].append("importance")
    if "randomisation" in chosen and "sequence" not in chosen:
        axes["sequence"] = "sobol"
    return axes | dict(chosen)


def contenders(study: Study, chosen: Mapping[str, Any]) -> list[Cell]:
    """The cells that can give an interval, with the default first."""
    cells = [cell for cell in study.cells() if not study.definitions.deterministic(cell.points)]
    if not chosen.keys() & {"sequence", "randomisation"}:
        cells = [cell for cell in cells if cell.points in _POINTS]
    if not cells:
        raise InputError("methods: unrandomised points give no interval. Add a randomisation.")
    return cells


def work(definitions: Definitions, cell: Cell) -> float:
    """The modelled seconds of one point. A user's function is taken to cost most of them."""
    seconds = SharedPoints((cell,), (1,), extensible=True).cost
    if definitions.problem(cell.setting).foreign:
        seconds += (
            1e-9
            * (50 + 10 * cell.dimension)
            * evaluations_per_point(cell.method.variance_reduction)
        )
    return seconds + 1e-9 * cell.dimension * 4 * (cell.points.sequence == _INTERLACED["label"])


def pilot_points(cell: Cell) -> float:
    """Roughly what the method's own pilot evaluates."""
    gradients = (
        0
        if cell.method.construction not in ROTATIONS
        else 32
        if cell.method.construction == "lt"
        else 256
    )
    return gradients * 2 * cell.dimension + 2**17 * ("importance" in cell.method.variance_reduction)
