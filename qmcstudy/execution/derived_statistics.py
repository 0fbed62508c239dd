"""The entries of [statistics] that are functions of the means. They are cheap, so run here."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from qmcstudy.cells import IntegrandKey
from qmcstudy.errors import InputError
from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.functions_of_means import (
    MeansFunction,
    of_means,
    pseudo_values,
    quantities_read,
)
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.stages import source
from qmcstudy.methods.pilot import Pilot
from qmcstudy.problems.user.outputs import BadReturn
from qmcstudy.storage.contents.derived_values import as_measurement, stored_values
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import Layout, Truth
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.study.study import Study


def replicates_of(name: str, function: MeansFunction, means: Mapping[str, Floats]) -> Floats:
    """The pseudo-values as (size, replicate), from each quantity's estimates in that shape."""
    axes = ("quantity", "n", "replicate")
    estimates = xr.DataArray(np.array(list(means.values())), {"quantity": list(means)}, axes)
    with where("[statistics]"):
        values = pseudo_values(name, function, estimates).transpose(*axes[1:]).values
    # The replicates at which the function happens to be finite would be a biased sample.
    return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)


def check_outputs(study: Study, pilots: Mapping[IntegrandKey, Pilot]) -> None:
    """Refuse [statistics] that do not fit what the pilots have seen a user's functions return."""
    table = study.statistics_table
    # Every method of one integral returns the same quantities, so one of them is enough.
    one_for_each_integral = {key.setting: key for key in pilots}
    for key in one_for_each_integral.values():
        if not study.definitions.specification(key.setting).may_change:
            continue
        try:
            draw = study.integrand(key).draws(source(key.setting.dimension), pilots[key])[0]
        except (BadReturn, InputError):  # The cell will fail, and say why.
            continue
        with where("[statistics]"):
            for name in table.roles():
                if name in draw.values:
                    raise InputError(f"the function returns {quote(name)} too. Rename one.")
            for statistic in table.statistics.values():
                draw.value(statistic.of)
            for name, function in table.functions.items():
                quantities_read(name, function, _true_means({}, list(draw.values)))


def _true_means(known: Mapping[str, float], names: list[str]) -> xr.DataArray:
    """With NaN where they are unknown, and one more axis, since a function is given arrays."""
    values = [[known.get(name, np.nan) for name in names]]
    return xr.DataArray(values, {"quantity": names}, ("truth", "quantity"))


def derived_entry(study: Study, state: LedgerState, layout: Layout) -> Entry:
    """The pseudo-values that the store lacks, wherever the means are complete."""
    entry, table = Entry(), study.statistics_table
    if not table.functions:
        return entry
    for key in layout.cells:
        sizes = state.sizes_needed(layout, key)
        names, estimates = state.means(layout, key, sizes)
        complete = ~np.isnan(estimates).any(axis=(1, 2))
        if not complete.any():
            continue
        means = {x: estimates[..., at] for at, x in enumerate(names) if x not in table.statistics}
        for name, function in table.functions.items():
            found = replicates_of(name, function, means)
            for at in np.flatnonzero(complete):
                if stored_values(state, key, name, sizes[at], found.shape[1]) is None:
                    entry.measurements.append(as_measurement(key, name, sizes[at], found[at]))
    return entry


def with_derived_truths(study: Study, truth: Truth) -> Truth:
    """For a built-in problem this also shows, before any work, that the functions can be called."""
    specification = study.definitions.specification(truth.setting)
    exact, limit = dict(truth.exact), dict(truth.limit)
    for name, function in study.statistics_table.functions.items():
        names = list({**specification.problem.roles(), **truth.exact}) or ["value"]
        try:
            read = quantities_read(name, function, _true_means({}, names))
        except InputError as error:
            if specification.may_change:  # It may read a quantity that is not known yet.
                continue
            raise InputError(f"[statistics] {error}") from None
        for known in (exact, limit):
            if name not in known and all(each in known for each in read):
                value = of_means(name, function, _true_means(known, names)).item()
                if np.isfinite(value):
                    known[name] = value
    return Truth(truth.setting, exact, limit)
