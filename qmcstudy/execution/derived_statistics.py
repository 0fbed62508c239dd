"""The entries of [statistics] that are functions of the means. They are cheap, so run here."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.functions_of_means import MeansFunction, of_means, pseudo_values
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import where
from qmcstudy.storage.contents.derived_values import as_measurement, stored_values
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import Layout, Truth
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.study.study import Study


def replicates_of(name: str, function: MeansFunction, means: Mapping[str, Floats]) -> Floats:
    """The pseudo-values as (size, replicate), from each quantity's estimates in that shape."""
    if name in means:
        raise InputError(f"[statistics] the function returns {quote(name)} too. Rename one.")
    axes = ("quantity", "n", "replicate")
    estimates = xr.DataArray(np.array(list(means.values())), {"quantity": list(means)}, axes)
    with where("[statistics]"):
        return np.asarray(pseudo_values(name, function, estimates).transpose(*axes[1:]).values)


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
        known = [[each.get(x, np.nan) for x in names] for each in (truth.exact, truth.limit)]
        means = xr.DataArray(known, {"quantity": names}, ("truth", "quantity"))
        try:
            values = of_means(name, function, means).values.tolist()
        except InputError as error:
            if specification.may_change:  # It may read a quantity that is not known yet.
                continue
            raise InputError(f"[statistics] {error}") from None
        for truths, value in zip((exact, limit), values, strict=True):
            if np.isfinite(value):
                truths.setdefault(name, value)
    return Truth(truth.setting, exact, limit)
