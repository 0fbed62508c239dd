"""Results from runs that were made elsewhere."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.execution.run import run
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.offline.columns import read_columns
from qmcstudy.offline.finished_runs import FinishedRuns, finished_runs
from qmcstudy.offline.labels import CellLabels
from qmcstudy.offline.replay import replay
from qmcstudy.sequences.sequence import MAX_DIMENSION


def from_runs(
    runs: pd.DataFrame | str | os.PathLike[str],
    outputs: str | Sequence[str],
    *,
    statistics: Mapping[str, Any] | None = None,
    dimension: int | None = None,
) -> xr.Dataset:
    """The results that `run` would give, from a table of runs that were made elsewhere.

    A replicate's estimate at n is the mean of its runs with an index below n. Every run of the
    design must be there once and have succeeded, since leaving some out would bias the answer.

    Args:
        runs: a table from `design` with a column added for each output, or one from `open_runs`.
            It is a DataFrame, or the path of a CSV file. Rows may be in any order, and further
            columns are ignored.
        outputs: the names of the columns that become quantities.
        statistics: as for `Study`.
        dimension: the label of that axis, on which no figure depends. By default it is the
            design's. For a file, it is the number of varying columns between `index` and the
            first output.

    Returns:
        Ordinary results, at each power of two up to the design's n, and at that n. A set of a
        fixed size has only that n. `seconds` is NaN, since the runs were not timed here.

    Raises:
        InputError: naming the runs that are missing, are repeated or have failed.

    Examples:
        >>> import qmcstudy as qs
        >>> from scipy import stats
        >>> runs = qs.design({"load": stats.uniform(0, 3)}, n=256, replicates=8)
        >>> runs["sag"] = runs["load"] ** 2
        >>> results = qs.from_runs(runs, outputs=["sag"])
        >>> round(qs.summarise(results).estimate.sel(n=256).item(), 2)
        3.0
    """
    names = _read_names(outputs)
    if dimension is not None:
        with where("dimension"):
            dimension = whole_between(dimension, 1, MAX_DIMENSION)
    columns, place = read_columns(runs)
    with where(place):
        finished = finished_runs(columns, names)
        labels = CellLabels.of(columns, names, dimension)
    study = replay(finished, labels.dimension, statistics)
    results = run(study, scheduler="synchronous", progress=False)
    results = _relabelled(results, labels, finished)
    return _with_record(results, labels, place, columns.recorded.get("seed"))


def _read_names(outputs: Any) -> list[str]:
    is_several = not isinstance(outputs, str) and hasattr(outputs, "__iter__")
    names = list(outputs) if is_several else [outputs]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(
            f'outputs: give the names of columns, as in ["sag"], not {quote(outputs)}.'
        )
    return list(dict.fromkeys(names))


def _relabelled(results: xr.Dataset, labels: CellLabels, runs: FinishedRuns) -> xr.Dataset:
    """With the labels of the design's points, in place of those that numbered its runs."""
    sequence = np.array([labels.points.sequence], object)
    relabelled = results.assign_coords(
        sequence=sequence,
        randomisation=np.array([labels.points.randomisation], object),
    ).assign_coords(
        sequence_kind=("sequence", sequence),
        extensible=("sequence", [not runs.is_fixed_size]),
        deterministic=(("sequence", "randomisation"), [[labels.is_deterministic(runs.replicates)]]),
    )
    return relabelled.assign(seconds=relabelled["seconds"] * np.nan)


def _with_record(
    results: xr.Dataset, labels: CellLabels, place: str, seed: int | None
) -> xr.Dataset:
    """With attributes that describe the design, rather than the study that replayed it."""
    study = json.loads(results.attrs["study"])
    study["problem"] = {"function": place}
    study["grid"] |= labels.points._asdict()
    attributes = dict(results.attrs)
    for of_the_replay in ("seed", "methods", "provenance"):
        attributes.pop(of_the_replay, None)
    del study["seed"]
    if seed is not None:
        attributes["seed"] = study["seed"] = seed
    results.attrs = attributes | {"study": json.dumps(study)}
    return results
