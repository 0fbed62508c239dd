"""Error bars from one sample, where its points are independent within equal strata."""

import itertools
import math

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from qmcstudy.cells import Cell
from qmcstudy.errors import InputError, RunError
from qmcstudy.execution.run import check_is_study
from qmcstudy.inputs.names import printable
from qmcstudy.inputs.numbers import real
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.families.random import Random
from qmcstudy.sequences.families.stratified import Stratified
from qmcstudy.study.blocks import Pass
from qmcstudy.study.study import Study
from qmcstudy.worker.blas import one_blas_thread
from qmcstudy.worker.perform import perform
from qmcstudy.worker.task import Task
from qmcstudy.worker.tiles import Tiles

_MOST_STRATA = 2**24


def single_sample(study: Study, *, level: float = 0.95) -> xr.Dataset:
    """Intervals from a study's first replicate alone, for `random` and `stratified` points.

    The mean's variance is the mean of the strata's sample variances, over n. `random` has one
    stratum. It runs here and now, with no store.

    Returns:
        `estimate`, `stderr`, `ci_low` and `ci_high`, for each cell, quantity and n.
    """
    check_is_study(study)
    if not 0 < real(level) < 1:
        raise InputError(f"level must lie between 0 and 1, like 0.95, not {level}.")
    strata = {
        (c, n): _strata(study, c, n) for c, n in itertools.product(study.cells(), study.sizes)
    }
    found = {(cell, n): _measure(study, cell, n, count) for (cell, n), count in strata.items()}
    names = list(dict.fromkeys(name for each in found.values() for name in each))
    axes = {**study.axes, "quantity": tuple(names), "n": study.sizes}
    table = np.full((*map(len, axes.values()), 3), np.nan)
    for (cell, n), quantities in found.items():
        labels = cell.labels(study.definitions.swept)
        for name, (mean, error) in quantities.items():
            at = tuple(axes[k].index((labels | {"quantity": name, "n": n})[k]) for k in axes)
            table[at] = mean, error, error * stdtrit(n - strata[cell, n], (1 + real(level)) / 2)
    mean, error, width = np.moveaxis(table, -1, 0)
    data = {"estimate": mean, "stderr": error, "ci_low": mean - width, "ci_high": mean + width}
    coordinates = {axis: list(labels) for axis, labels in axes.items()}
    return xr.Dataset({name: (tuple(axes), values) for name, values in data.items()}, coordinates)


def _strata(study: Study, cell: Cell, n: int) -> int:
    family = study.definitions.family(cell.points)
    if not isinstance(family, Random | Stratified) or study.integrand(cell).problem.whole_sample:
        raise InputError(
            f"{study.definitions.describe(cell)}: one sample gives an interval only for a mean "
            "over random or stratified points. Use replicates, or internal_replicates."
        )
    count = math.prod(family.sides(cell.dimension, n)) if isinstance(family, Stratified) else 1
    if n < 2 * count or count > _MOST_STRATA:
        raise InputError(
            f"at n = {n:,} there are {count:,} strata. An interval needs 2 points in each of at "
            "most 2^24: raise n, or set per_cube = 2."
        )
    return count


def _measure(study: Study, cell: Cell, n: int, strata: int) -> dict[str, tuple[float, float]]:
    needs = study.integrand(cell).needs_pilot
    pilot = perform(study.definitions, Task(0, pilots=(cell.integrand,) * needs))
    work = Pass((cell,), (n,), study.definitions.family(cell.points).extensible)
    tiles = None if pilot.failed_pilots else Tiles(study.definitions, work, pilot.fitted)
    if tiles and tiles.any_left:
        names = tiles.columns[cell].quantities
        # Measured from each stratum's first value, so that the squares do not cancel.
        origins, sums, squares = np.zeros((3, len(names), strata))
        with one_blas_thread(), np.errstate(all="ignore"):
            for start in range(0, n, work.tile):
                index = np.arange(start, min(start + work.tile, n))
                for values in _run(tiles, start, len(index)):
                    origins[:, index[index < strata]] = values[:, index < strata]
                    offsets = values - origins[:, index % strata]
                    np.add.at(sums.T, index % strata, offsets.T)
                    np.add.at(squares.T, index % strata, offsets.T**2)
    failures = tiles.failures if tiles else pilot.failed_pilots
    for cause in failures.values():
        raise RunError(f"{study.definitions.describe(cell)}: {printable(cause)}")
    each = n // strata
    variances = ((squares - sums**2 / each) / (each - 1)).mean(axis=1)
    means = (origins + sums / each).mean(axis=1)
    return dict(zip(names, zip(means, np.sqrt(variances / n), strict=True), strict=True))


def _run(tiles: Tiles, start: int, count: int) -> list[Floats]:
    found = tiles.run(tiles.keys(range(1)), start, count, np.zeros(tiles.steps))
    for cell, values in found.items():
        if not np.isfinite(values).all():
            tiles.reject(cell, values, range(1), start)
    return list(found.values())
