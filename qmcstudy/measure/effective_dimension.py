"""The effective dimension of each integrand of a study."""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.cells import IntegrandKey, Points
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.execution.run import check_is_study
from qmcstudy.inputs.axis_label import Label
from qmcstudy.inputs.names import quote, unclashing
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.measure.anova import (
    BY_COORDINATE,
    BY_ORDER,
    IS_HEAVY_TAILED,
    MAX_ORDER,
    QUANTITY_PLACE,
    Anova,
)
from qmcstudy.measure.heavy_tails import HEAVY_TAILS
from qmcstudy.measure.running import measure_all
from qmcstudy.measurements import Arrays, Order
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import HasCorrelatedInputs, HasNamedInputs
from qmcstudy.study.identity import description
from qmcstudy.study.study import Study

#: The work grows as the square of the dimension.
MAX_DIMENSION = 4096
MAX_POINTS = 2**24
MAX_REPLICATES = 1024
#: This keeps each variable of the result within 128 MiB.
_MAX_ENTRIES = 2**24

_CONSTANT = (
    "the integrand did not vary on these points, so it has no effective dimension. If its payoff "
    "is rare, raise n."
)
_CORRELATED = (
    "the inputs are correlated, so these indices are of the independent coordinates that they are "
    "made from, and not of the inputs. For those, use sobol_indices."
)

Axes = dict[str, tuple[Label, ...]]


def effective_dimension(
    study: Study,
    n: int | str = 1024,
    replicates: int = 16,
    *,
    quantity: str | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """How few coordinates, and how few interactions, make up the variance of a quantity.

    The result has the study's axes but for sequence, randomisation and n, which play no part. In
    dimension d, each integrand takes up to (2 d + 2 + max(5 d, 80)) * max(n, 64) * replicates
    evaluations on scrambled Sobol points, and up to 8,192 more for its mean. For the inputs of a
    costly function, use `sobol_indices`, which takes far fewer and measures every output.

    With s_u the variance of the ANOVA term in the coordinates u, the mean dimension is
    sum(|u| s_u) / sum(s_u). The truncation and superposition dimensions are those of Caflisch,
    Morokoff and Owen (1997).

    Args:
        study: the integrands to measure.
        n: the points in each replicate.
        replicates: they give the standard errors.
        quantity: the one to measure; by default the first, which is usually `value`.
        scheduler: as for `run`. Each integrand is one task.
        workers: as for `run`.
        progress: as for `run`.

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

    Examples:
        >>> study = Study({"function": lambda x: x[:, 0] + x[:, 1]}, {"dimension": 4, "n": 1})
        >>> effective_dimension(study, n=256).truncation_dimension.item()
        2.0
    """
    check_is_study(study)
    with where("n"):
        n = whole_between(n, 16, MAX_POINTS)
    with where("replicates"):
        replicates = whole_between(replicates, 2, MAX_REPLICATES)
    axes = {axis: labels for axis, labels in study.axes.items() if axis not in Points._fields}
    largest = max(map(int, axes["dimension"]))
    _check_size(largest, math.prod(map(len, axes.values())))

    one_for_each_integrand = {cell.integrand: cell for cell in study.cells()}
    if not isinstance(quantity, str | None):
        raise InputError(f"quantity: give the name of one quantity, not {quote(quantity)}.")
    anova = Anova(n, replicates, quantity)
    orders = [Order(cell, anova) for cell in one_for_each_integrand.values()]
    measured = measure_all(study, orders, scheduler, workers, progress)
    found: dict[IntegrandKey, Arrays] = {}
    said = set()
    for key, arrays in zip(one_for_each_integrand, measured, strict=True):
        for text in _warnings(study.integrand(key).problem, arrays, quantity):
            if text not in said or text == _CONSTANT:
                warnings.warn(f"{study.definitions.describe(key)}: {text}", StudyWarning, 2)
            said.add(text)
        for_warnings = (IS_HEAVY_TAILED, QUANTITY_PLACE)
        found[key] = {name: x for name, x in arrays.items() if not name.startswith(for_warnings)}
    results = _labelled(study, axes, found, largest)
    results.attrs = {
        "n": n,
        "replicates": replicates,
        "seed": study.seed,
        "study": json.dumps(description(study)),
    }
    return _with_input_names(results, study, axes, list(found))


def _warnings(problem: Problem, arrays: Arrays, quantity: str | None) -> Iterator[str]:
    if np.isnan(arrays["mean_dimension"]):
        yield _CONSTANT
    elif arrays[IS_HEAVY_TAILED]:
        yield HEAVY_TAILS
    correlated = problem.offers(HasCorrelatedInputs)
    if correlated and correlated.correlated_groups:
        yield _CORRELATED
    # A quantity with no stated role is one that a user's function returns.
    places = {k.removeprefix(QUANTITY_PLACE): x for k, x in arrays.items() if QUANTITY_PLACE in k}
    roles = problem.roles()
    outputs = [name for name in places if roles.get(name, "value") == "value"]
    if quantity is None and len(outputs) > 1:
        first = min(places, key=lambda name: float(places[name]))
        yield (
            f"only {quote(first)} is measured, of {len(outputs):,} quantities. Name another as "
            "quantity, or use sobol_indices, which measures them all."
        )


def _place(study: Study, axes: Axes, key: IntegrandKey) -> tuple[int, ...]:
    labels = key.labels(study.definitions.swept)
    return tuple(axes[axis].index(labels[axis]) for axis in axes)


def _labelled(
    study: Study, axes: Axes, found: dict[IntegrandKey, Arrays], largest: int
) -> xr.Dataset:
    order_axis = unclashing("order", axes)
    lengths = {axis: len(labels) for axis, labels in axes.items()}
    variables = {}
    for name in next(iter(found.values())):
        own_lengths = dict(lengths)
        if name.removesuffix("_stderr") in BY_COORDINATE:
            own_lengths["coordinate"] = largest
        elif name.removesuffix("_stderr") in BY_ORDER:
            own_lengths[order_axis] = MAX_ORDER
        table = np.full(tuple(own_lengths.values()), np.nan)
        for key, arrays in found.items():
            # An integrand of lower dimension fills only its own coordinates.
            filled = tuple(slice(length) for length in arrays[name].shape)
            table[_place(study, axes, key) + filled] = arrays[name]
        # These names are newer than the others, so they give way to a swept parameter's.
        gives_way = name.startswith(("order_", "superposition_"))
        variables[unclashing(name, axes) if gives_way else name] = tuple(own_lengths), table
    if clash := axes.keys() & {"coordinate", *variables}:
        raise InputError(f"the result uses the name {min(clash)!r}. Rename that swept parameter.")
    coordinates = {
        axis: np.array(labels, object if isinstance(labels[0], str) else None)
        for axis, labels in axes.items()
    }
    coordinates["coordinate"] = np.arange(1, largest + 1)
    coordinates[order_axis] = np.arange(1, MAX_ORDER + 1)
    return xr.Dataset(variables, coordinates)


def _with_input_names(
    results: xr.Dataset, study: Study, axes: Axes, keys: list[IntegrandKey]
) -> xr.Dataset:
    """Named inputs label `coordinate` if all integrands have the same. Else they are `input`."""
    largest = results.sizes["coordinate"]
    names = np.full((*map(len, axes.values()), largest), "", object)
    for key in keys:
        if key.method.construction == "none":
            given = _input_names(study.integrand(key).problem)
            names[_place(study, axes, key)][: len(given)] = given
    rows = names.reshape(-1, largest)
    distinct = {tuple(row) for row in rows if any(row)}
    if not distinct:
        return results
    if len(distinct) == 1 and rows.all():
        return results.assign_coords(coordinate=np.array(distinct.pop(), object))
    return results.assign_coords({unclashing("input", axes): ((*axes, "coordinate"), names)})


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


def _input_names(problem: Problem) -> tuple[str, ...]:
    named = problem.offers(HasNamedInputs)
    return named.input_names if named else ()
