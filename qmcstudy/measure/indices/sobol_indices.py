"""Which inputs make up the variance of each output."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.analysis.transforms.internal_replicates import internal_replicates
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.execution.run import run
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.measure.heavy_tails import HEAVY_TAILS
from qmcstudy.measure.indices.estimates import Estimates, estimate
from qmcstudy.measure.indices.groups import read_groups
from qmcstudy.measure.indices.pick_and_freeze import PickAndFreezeSpecification
from qmcstudy.measure.indices.terms import outputs_among, term_names
from qmcstudy.problems.protocols import HasJacobian
from qmcstudy.sequences.sequence import MAX_POINTS, nearest_power
from qmcstudy.storage.files.place import Location
from qmcstudy.study.grid import MissingAxis
from qmcstudy.study.study import Study, StudyAtOneSize
from qmcstudy.study.sweep import SpecifiedTable

#: The internal replicates that give the intervals. With 8 or 16, the intervals of small indices
#: covered less often, and with 64 they were no better.
_BLOCKS = 32
#: The work of a point grows as the number of groups times the number of inputs.
_MOST_GROUPS = 1024
_OUTPUTS_SHOWN = 3
_CONSTANT = "it did not vary on these points, so it has no indices. If it is rare, raise n."


def sobol_indices(
    problem: Callable[..., Any] | Mapping[str, Any],
    n: int | str = 1024,
    *,
    groups: Mapping[str, Sequence[str | int]] | None = None,
    dimension: int | None = None,
    level: float = 0.95,
    seed: int = 0,
    calls: Mapping[str, Any] | None = None,
    store: Location | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    wait: float = 600,
    progress: bool | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """The share of each output's variance that each input explains, alone and with the others.

    The first-order index of u is Var E(f | x_u) / Var f, and the total index is
    E Var(f | all but x_u) / Var f. The estimators are those of Saltelli and others (2010) and of
    Jansen (1999). With k inputs or groups they take n (k + 2) runs, besides the few that check a
    function. The points are one scrambled Sobol' net, whose 32 blocks give the intervals.

    Args:
        problem: a problem's table as a study takes it, or a function of points in the unit cube.
        n: the points of the net, a power of two from 32 up.
        groups: lists of inputs that are measured as one, by a label. Any other input is measured
            alone, except that correlated inputs always form one group.
        dimension: unless the problem implies it.
        level: the confidence level of the intervals.
        seed: one seed gives one result, whatever the scheduler.
        calls: as for `Study`.
        store: as for `run`. The same call resumes from it, and a larger n continues.
        scheduler: as for `run`.
        workers: as for `run`.
        wait: as for `run`.
        progress: as for `run`.
        folder: what the files that `problem` names are relative to.

    Returns:
        `first_order` and `total`, each with `_low` and `_high`, along `quantity` and `input`. Each
        quantity also has its `mean`, its `variance` and a `warning`, which is usually empty.

    Examples:
        >>> import qmcstudy as qs
        >>> from scipy import stats
        >>> inputs = {"a": stats.norm(), "b": stats.norm()}
        >>> indices = qs.sobol_indices({"function": lambda a, b: a + 2 * b, "input": inputs})
        >>> indices.total.sel(quantity="value").round(2).to_pandas().to_dict()
        {'a': 0.2, 'b': 0.8}
    """
    n, level = _read_size(n), _read_level(level)
    table = {"function": problem} if callable(problem) or isinstance(problem, str) else problem
    if not isinstance(table, Mapping):
        raise InputError(f"expected a function or one problem's table, not {quote(table)}.")
    specification = _read_specification(table, dimension, groups, folder)
    sizes = list(range(n // _BLOCKS, n + 1, n // _BLOCKS))
    specified = SpecifiedTable(table, specification)
    study = StudyAtOneSize(specified, {"n": sizes}, replicates=1, seed=seed, calls=calls)
    results = run(study, store, scheduler, workers=workers, wait=wait, progress=progress)

    labels, outputs = list(specification.problem.groups), outputs_among(results["quantity"].values)
    blocks = _block_means(results.sel(n=sizes), outputs, labels)
    found = estimate(blocks, n, level)
    indices = _labelled(found, outputs, labels)
    indices.attrs = {
        "n": n,
        "runs": n * (len(labels) + 2),
        "level": level,
        "seed": study.seed,
        "study": results.attrs["study"],
    }
    _warn(found, outputs)
    return indices


def _read_size(given: object) -> int:
    with where("n"):
        n = whole_between(given, _BLOCKS, MAX_POINTS)
        if n.bit_count() != 1:
            raise InputError(f"a net has a power of two points. Use n = {nearest_power(2, n)}.")
    return n


def _read_level(given: object) -> float:
    with where("level"):
        level = real(given)
        if not 0.5 <= level < 1:
            raise InputError(f"must be from 0.5 to below 1, such as 0.95, not {level:g}.")
    return level


def _read_specification(
    table: Mapping[str, Any],
    dimension: int | None,
    groups: Any,
    folder: str | os.PathLike[str] | None,
) -> PickAndFreezeSpecification:
    try:
        plain = Study(table, {"n": 1, "dimension": dimension}, folder=folder)
    except MissingAxis:
        raise InputError("give the dimension, as in dimension=8.") from None
    cell, *others = plain.cells()
    if others:
        raise InputError("give one dimension.")
    inner = plain.definitions.specification(cell.setting)
    box = inner.problem.offers(HasJacobian)
    if box and not box.has_constant_jacobian:
        raise InputError("an infinite range is no distribution, so it has no indices. Give one.")
    with where("groups"):
        read = read_groups(inner.problem, cell.dimension, {} if groups is None else groups)
    if len(read) > _MOST_GROUPS:
        raise InputError(
            f"there are {len(read):,} inputs or groups, and the limit is {_MOST_GROUPS:,}. "
            "Join some of them with groups."
        )
    return PickAndFreezeSpecification(inner, cell.dimension, read)


def _block_means(results: xr.Dataset, outputs: list[str], labels: list[str]) -> Floats:
    """Each term's mean in each block, as (term, output, block)."""
    names = [name for output in outputs for name in term_names(output, labels)]
    blocks = internal_replicates(results)["estimate"].sel(quantity=names)
    values = blocks.transpose(..., "quantity", "replicate").values
    return values.reshape(len(outputs), -1, _BLOCKS).swapaxes(0, 1)


def _labelled(found: Estimates, outputs: list[str], labels: list[str]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name, interval in (("first_order", found.first_order), ("total", found.total)):
        for suffix, values in zip(("", "_low", "_high"), interval, strict=True):
            variables[name + suffix] = ("quantity", "input"), values.T
    texts = np.select([found.is_constant, found.has_heavy_tails], [_CONSTANT, HEAVY_TAILS], "")
    variables["mean"] = "quantity", found.mean
    variables["variance"] = "quantity", found.variance
    variables["warning"] = "quantity", texts.astype(object)
    coordinates = {"quantity": np.array(outputs, object), "input": np.array(labels, object)}
    return xr.Dataset(variables, coordinates)


def _warn(found: Estimates, names: list[str]) -> None:
    """One warning of each kind, however many outputs have it."""
    heavy = found.has_heavy_tails & ~found.is_constant
    for text, applies in ((_CONSTANT, found.is_constant), (HEAVY_TAILS, heavy)):
        outputs = np.array(names, object)[applies]
        if len(outputs):
            named = ", ".join(map(quote, outputs[:_OUTPUTS_SHOWN]))
            more = len(outputs) - _OUTPUTS_SHOWN
            named += f" and {more:,} more" if more > 0 else ""
            warnings.warn(f"{named}: {text}", StudyWarning, stacklevel=3)
