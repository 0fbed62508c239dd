"""An integral to a tolerance."""

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qmcstudy.cells import AXES, Cell
from qmcstudy.errors import InputError
from qmcstudy.execution.job import open_job
from qmcstudy.execution.runner import Runner
from qmcstudy.inputs.names import find, quote
from qmcstudy.inputs.numbers import real, whole_between
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.problems.cell_warning import WarningKind
from qmcstudy.sequences.catalogue import MAX_SEED
from qmcstudy.solve.answer import Answer
from qmcstudy.solve.candidates import contenders, method_axes, work
from qmcstudy.solve.levels import LEAST_LEVELS, Ladder, climb
from qmcstudy.solve.race import Winner, race
from qmcstudy.solve.single import EXHAUSTED, Finding, follow
from qmcstudy.solve.trial import Goal, Trial
from qmcstudy.stopping import Tolerance
from qmcstudy.storage.files.place import Location
from qmcstudy.study import axes
from qmcstudy.study.grid import read_stop
from qmcstudy.study.study import Study

REPLICATES = 16
DEFAULT_BUDGET = 2**32
_SCOUTED_N = 2**9
#: A race is skipped if the default is expected to finish within these modelled seconds.
_ABOUT_TO_FINISH = 0.05
#: What a user's function is checked as if it were to cost.
_EFFORT = 2**12


def integrate(
    problem: Callable[..., Any] | Mapping[str, Any],
    dimension: int | None = None,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    level: float = 0.95,
    seed: int = 0,
    max_evaluations: int | None = None,
    methods: Mapping[str, Any] | None = None,
    refine: Mapping[str, Any] | None = None,
    store: Location | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    wait: float = 600,
    progress: bool | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Answer:
    """The integral to within max(atol, rtol * |estimate|), by whichever method is quickest.

    >>> answer = integrate(lambda x: x.prod(axis=1), dimension=3, atol=1e-5)
    >>> answer.converged, round(answer.estimate, 4)
    (True, 0.125)

    Args:
        problem: a function of points in the unit cube, or a problem's table as a study takes it.
        dimension: unless the problem implies it, or `refine` has it.
        atol: the absolute tolerance.
        rtol: the relative tolerance. Give either, or both.
        level: the confidence level of the interval whose half-width must be within the tolerance.
        seed: one seed gives one answer, whatever the scheduler.
        max_evaluations: the budget. By default it is 2^32, and is given up early if it is hopeless.
        methods: method axes as in a grid, which narrow the choice.
        refine: one axis with its values from coarse to fine, such as {"dimension": "2^1..2^12"}.
            The answer is then the limit along it, by multilevel QMC.
        store: as for `run`. The same call resumes from it, and a tighter tolerance continues.
        scheduler: as for `run`.
        workers: as for `run`.
        wait: as for `run`.
        progress: as for `run`.
        folder: what the files that `problem` names are relative to.
    """
    tolerance = Tolerance(**read_stop({"atol": atol, "rtol": rtol, "level": level}, REPLICATES))
    with where("max_evaluations"):
        insists = max_evaluations is not None
        budget = whole_between(max_evaluations if insists else DEFAULT_BUDGET, 256, 2**60)
    with where("methods"):
        chosen = match_keys({} if methods is None else methods, AXES[:4])
    table = {"function": problem} if callable(problem) or isinstance(problem, str) else problem
    study, ladder = _prepare(table, dimension, chosen, refine, seed, folder)
    study = study.varied(seed=study.seed, effort=min(_EFFORT, budget // 8))
    cells, goal = contenders(study, chosen), Goal(tolerance, budget, insists)

    if ladder and _is_flat(study, ladder):
        cells, ladder = [cell for cell in cells if cell.setting == ladder.cells[0].setting], None

    runner = Runner(study.definitions, scheduler, workers, wait, progress)
    with runner, open_job(study, store, runner) as job:
        trial = Trial(job, goal)
        found = climb(trial, ladder) if ladder else _fastest(trial, cells, runner)
        job.note(found.cells)
        results = job.publish(found.cells)
    cell = found.cells[-1]
    method = dict(zip(AXES[:4], (*cell.points, *cell.method), strict=True))
    if found.controlled:
        roles = study.definitions.problem(cell.setting).roles()
        method["controls"] = ", ".join(name for name in roles if roles[name] == "control")
    doubts = [found.failure or "", *study.definitions.specification(cell.setting).warnings()]
    doubts += [each.text for each in trial.cautions(cell) if each.kind != WarningKind.HEAVY_TAIL]
    ends = np.column_stack([found.mean, found.mean - found.width, found.mean + found.width])
    quantities = {name: tuple(row) for name, row in zip(found.names, ends.tolist(), strict=True)}
    estimate, low, high = quantities[found.names[0]]
    return Answer(
        *(estimate, low, high),
        converged=found.failure == "",
        evaluations=goal.evaluations,
        method=method,
        warning=" ".join(dict.fromkeys(filter(None, doubts))),
        results=results,
        bias=float(found.bias[0]),
        quantities=quantities,
        level=tolerance.level,
    )


def _fastest(trial: Trial, cells: list[Cell], runner: Runner) -> Finding:
    """Scout with the default, race if it has far to go, and follow the winner."""
    study, goal, default = trial.job.study, trial.goal, cells[0]
    found, spread = follow(trial, default, until=_SCOUTED_N)
    if found.failure is not None:
        return found
    allowed = goal.tolerance.allowed(spread.mean)
    needed = spread.needed(allowed / trial.factor) if spread.seen.all() else 2.0**20
    seconds = min(needed * trial.replicates, 4.0 * goal.budget) * work(study.definitions, default)
    winner = Winner(default, None, seconds)
    if seconds > _ABOUT_TO_FINISH:
        apart = study.varied(seed=(study.seed + MAX_SEED // 2) % MAX_SEED, effort=0)
        with open_job(apart, None, runner) as job:
            winner = race(Trial(job, goal), cells, winner, allowed * spread.seen)
    found = follow(trial, winner.cell, winner.coefficients)[0]
    if (found.failure or "").endswith(EXHAUSTED) and winner.cell.points != default.points:
        return follow(trial, winner.cell._replace(points=default.points))[0]
    return found


def _prepare(
    table: Any,
    dimension: int | None,
    chosen: Mapping[str, Any],
    refine: Mapping[str, Any] | None,
    seed: int,
    folder: str | os.PathLike[str] | None,
) -> tuple[Study, Ladder | None]:
    """A study of every method that applies, and the levels if there are any."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a function or one problem's table, not {quote(table)}.")
    grid: dict[str, Any] = {"n": 1} | ({} if dimension is None else {"dimension": dimension})
    axis = None
    if refine is not None:
        names = list(refine) if isinstance(refine, Mapping) else []
        if len(names) != 1 or find(names[0], [*AXES[:4], "n"]):
            raise InputError('refine takes one parameter, as in {"dimension": "2^1..2^12"}.')
        ((axis, values),) = refine.items()
        axis = find(axis, ["dimension"]) or axis
        if axis in grid or axis in table:
            raise InputError(f"{axis} is both fixed and refined. Give it in refine alone.")
        ranged = axis == "dimension" or (isinstance(values, str) and ".." in values)
        with where("refine"):
            grid[axis] = list(axes.sizes(values, 2**52)) if ranged else axes.entries(values)
    try:
        plain = Study(table, grid, REPLICATES, seed, folder=folder)
    except InputError as error:
        missing = str(error).startswith("[grid] needs dimension")
        raise InputError("give the dimension, as in dimension=8.") if missing else error from None
    first, dimensions = plain.integrand(plain.cells()[0]), plain.axes["dimension"]
    if first.statistics:
        raise InputError(
            f"{first.specification.kind} is no mean, so no interval bounds its bias. Run a study."
        )
    if len(dimensions) > 1 and axis != "dimension":
        raise InputError("give one dimension. For the limit along several, use refine.")
    grid |= method_axes(first.problem, int(dimensions[-1]), chosen, levels=axis)
    study = Study(table, grid, REPLICATES, seed, folder=folder)
    return study, None if axis is None else _ladder(study, contenders(study, chosen), grid, axis)


def _is_flat(study: Study, ladder: Ladder) -> bool:
    """Whether every level is known to be the same integral. A user's `exact` may be the limit."""
    problem, first = study.integrand(ladder.cells[0]).problem, study.exact(ladder.cells[0])
    names = [name for name, role in problem.roles().items() if role != "control"]
    return not study.integrand(ladder.cells[0]).specification.may_change and all(
        math.isclose(study.exact(cell).get(name, math.nan), first.get(name, 0), rel_tol=1e-10)
        for cell in ladder.cells
        for name in names
    )


def _ladder(study: Study, cells: list[Cell], grid: Mapping[str, Any], axis: str) -> Ladder:
    levels = len({cell.setting for cell in cells})
    if levels < LEAST_LEVELS:
        raise InputError(f"refine: the bias needs at least {LEAST_LEVELS} levels. Add finer ones.")
    counts = Counter((cell.points, cell.method) for cell in cells)
    method = max(counts, key=counts.__getitem__)
    cells = [cell for cell in cells if (cell.points, cell.method) == method]
    if axis == "dimension":
        return Ladder(cells, np.array([cell.dimension for cell in cells], float))
    doubling = np.exp2(np.arange(float(levels)))
    (name,) = study.definitions.swept
    labels = study.axes[name]
    if isinstance(labels[0], str | bool):
        cells.sort(key=lambda cell: labels.index(cell.setting.swept[0]))
        return Ladder(cells, doubling)
    given = np.array([real(value) for value in grid[axis]])
    if not (np.all(np.diff(given) > 0) or np.all(np.diff(given) < 0)):
        raise InputError("refine: the values must run one way, from coarse to fine.")
    cells = cells if given[-1] > given[0] else cells[::-1]
    ratios = given / given[0] if given.min() > 0 else np.ones(levels)
    if np.all(np.abs(np.diff(given)) == 1) or given.min() <= 0:  # they number the levels
        return Ladder(cells, doubling)
    return Ladder(cells, np.maximum(ratios, 1 / ratios))
