"""The effective dimension of each integrand of a study."""

import json
import warnings

import numpy as np
import xarray as xr

from qmcstudy.cells import AXES, Cell, Points
from qmcstudy.errors import InputError, RunError, StudyWarning
from qmcstudy.execution.run import check_is_study
from qmcstudy.inputs.names import printable, unclashing
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.methods.anova import MAX_ORDER, Anova, anova
from qmcstudy.study.identity import description
from qmcstudy.study.study import Study
from qmcstudy.worker.blas import one_blas_thread
from qmcstudy.worker.tiles import FAULTS, explain

#: The work grows as the square of the dimension.
MAX_DIMENSION = 4096
MAX_POINTS = 2**24
MAX_REPLICATES = 1024
_MAX_ENTRIES = 2**24


def effective_dimension(study: Study, n: int | str = 1024, replicates: int = 16) -> xr.Dataset:
    """How few coordinates, and how few interactions, make up the variance of `value`.

    The result has the study's axes but for sequence, randomisation and n, which play no part. It
    takes about (5 dimension + 80) * n * replicates evaluations for each, on scrambled Sobol points.

    Returns:
        `truncation_dimension`, the fewest leading coordinates that explain 99% of the variance,
        with its 95% interval `truncation_dimension_low` and `_high`. `first_order_share`, the
        share that a sum of functions of one coordinate explains. `mean_dimension`, the mean size
        of the ANOVA terms, weighted by variance. `variance`. And along `coordinate` j = 1, 2, ...
        the Sobol' indices `first_order` and `total`, and the share `explained` by the first j.
        Named inputs label `coordinate`; in a suite they are in `input`. Along `order` k = 1 to 5,
        `order_share` is the share of the terms in k coordinates, and `superposition_dimension` is
        the least order that explains 99% with those below it. It is NaN unless its bounds `_low`
        and `_high` agree, and `_high` is NaN unless an order up to 5 is shown to be enough.
        All but those two dimensions have a standard error, named with `_stderr`.
    """
    check_is_study(study)
    with where("n"):
        n = whole_between(n, 16, MAX_POINTS)
    with where("replicates"):
        replicates = whole_between(replicates, 2, MAX_REPLICATES)
    axes = {axis: labels for axis, labels in study.axes.items() if axis not in AXES[:2]}
    shape, largest = tuple(map(len, axes.values())), max(map(int, axes["dimension"]))
    _check_size(largest, int(np.prod(shape)))

    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    names, order = np.full((*shape, largest), "", object), unclashing("order", axes)
    for cell in dict.fromkeys(c._replace(points=Points("none", "none")) for c in study.cells()):
        labels = cell.labels(study.definitions.swept)
        at = tuple(axes[axis].index(labels[axis]) for axis in axes)
        found = _measure(study, cell, n, replicates)
        if not variables:
            variables = {name: ((*axes,), np.full(shape, np.nan)) for name in found.summary}
            for name in found.by_coordinate:
                variables[name] = ((*axes, "coordinate"), np.full((*shape, largest), np.nan))
            for name in found.by_order:
                variables[name] = ((*axes, order), np.full((*shape, MAX_ORDER), np.nan))
        for name, value in found.summary.items():
            variables[name][1][at] = value
        for name, values in found.by_coordinate.items():
            variables[name][1][at][: cell.dimension] = values
        for name, values in found.by_order.items():
            variables[name][1][at] = values
        given = study.integrand(cell).problem.input_names
        if cell.method.construction == "none":
            names[at][: len(given)] = given
    for name in [name for name in variables if name.startswith(("order_", "superposition_"))]:
        variables[unclashing(name, axes)] = variables.pop(name)
    if clash := axes.keys() & {"coordinate", *variables}:
        raise InputError(f"the result uses the name {min(clash)!r}. Rename that swept parameter.")
    coordinates = {
        axis: np.array(labels, object if isinstance(labels[0], str) else None)
        for axis, labels in axes.items()
    }
    attrs = {"n": n, "replicates": replicates, "seed": study.seed}
    attrs_of_study = {"study": json.dumps(description(study))}
    indexes = {"coordinate": np.arange(1, largest + 1), order: np.arange(1, MAX_ORDER + 1)}
    results = xr.Dataset(variables, coordinates | indexes, attrs | attrs_of_study)
    distinct = {tuple(row) for row in names.reshape(-1, largest) if any(row)}
    if len(distinct) == 1 and all(row.all() for row in names.reshape(-1, largest)):
        return results.assign_coords(coordinate=np.array(distinct.pop(), object))
    if distinct:  # in a suite, each problem has its own
        return results.assign_coords({unclashing("input", axes): ((*axes, "coordinate"), names)})
    return results


def _check_size(largest: int, integrands: int) -> None:
    if largest > MAX_DIMENSION:
        raise InputError(
            f"effective dimension is measured up to dimension {MAX_DIMENSION:,}, not {largest:,}, "
            "because the work grows as its square. Lower the dimension."
        )
    if integrands * largest > _MAX_ENTRIES:
        raise InputError(
            f"{integrands:,} integrands are too many at this dimension. Split the study."
        )


def _measure(study: Study, cell: Cell, n: int, replicates: int) -> Anova:
    name = study.definitions.describe(cell)
    try:
        # One BLAS thread, as in a run: the pilot must find the same rotation.
        with one_blas_thread(), np.errstate(all="ignore"):
            found = anova(study.integrand(cell), n, replicates, study.seed)
    except FAULTS as error:
        raise RunError(f"{name}: {printable(explain(error))}") from None
    if np.isnan(found.summary["mean_dimension"]):
        warnings.warn(
            f"{name}: the integrand did not vary on these points, so it has no effective "
            "dimension. If its payoff is rare, raise n.",
            StudyWarning,
            stacklevel=3,
        )
    return found
