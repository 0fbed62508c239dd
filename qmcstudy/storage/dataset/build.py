"""The labelled dataset, derived from a state."""

import itertools
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.cells import Cell, Points, Setting
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import unclashing
from qmcstudy.storage.contents.layout import CellKey, Label, Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.note_variables import noted
from qmcstudy.sums import Records

MAX_UNION_ENTRIES = 2**29


def union_axes(layouts: Sequence[Layout]) -> dict[str, list[Label]]:
    """All the studies' labels: numbers sorted, and names in the order of the newest study."""
    axes = {}
    for axis in layouts[-1].axes:
        labels = list(dict.fromkeys(x for layout in layouts[::-1] for x in layout.axes[axis]))
        if len({type(x) if isinstance(x, str | bool) else float for x in labels}) > 1:
            raise InputError(
                f"{axis} has values of another type (number, text, true or false) in the store. "
                "Use the same type, or another store."
            )
        axes[axis] = labels if isinstance(labels[0], str) else sorted(labels)
    axes["n"] = sorted({n for layout in layouts for n in layout.sizes})
    entries = np.prod([float(len(labels)) for labels in axes.values()])
    if entries * max(layout.replicates for layout in layouts) > MAX_UNION_ENTRIES:
        raise InputError(
            "with what the store has, the results would pass the limit of 2^29 entries. "
            "Use another store."
        )
    return axes


def build_dataset(state: LedgerState, layouts: Sequence[Layout], format_version: int) -> xr.Dataset:
    """Everything that the studies ask for, with NaN where it is not complete."""
    axes = union_axes(layouts)
    sizes = [int(n) for n in axes.pop("n")]
    cell_axes, shape = tuple(axes), tuple(map(len, axes.values()))
    replicates = max(layout.replicates for layout in layouts)
    newest = {cell: layout for layout in layouts for cell in layout.cells}
    studies_of: dict[CellKey, list[Layout]] = {cell: [] for cell in state.failures}
    for layout in (*state.history, *layouts):
        for cell in studies_of.keys() & layout.cells:
            studies_of[cell].append(layout)
    found = [(cell, *each) for cell in newest for each in state.sums.get(cell, {}).items()]
    returned = (columns.quantities for *_, heap in found for columns in heap.columns)
    roles = _roles(layouts, returned, state.quantities_of_other_studies(list(layouts)))
    quantity_at = {name: at for at, name in enumerate(roles)}
    size_at = {n: at for at, n in enumerate(sizes)}
    places = {axis: {label: at for at, label in enumerate(axes[axis])} for axis in axes}
    swept = layouts[-1].swept
    setting_axes = tuple(axis for axis in cell_axes if axis in ("dimension", *swept))

    def index(key: Cell | Setting) -> tuple[int, ...]:
        labels = key.labels(swept)
        return tuple(places[axis][labels[axis]] for axis in cell_axes if axis in labels)

    planned = np.zeros((*shape, len(sizes)), np.int64)
    stopped = np.full(shape, np.nan)
    exact, limit = np.full((2, *(len(axes[axis]) for axis in setting_axes), len(roles)), np.nan)
    for layout in layouts:
        wanted = np.array([size_at[n] for n in layout.sizes])
        for cell in layout.cells:
            at = index(cell.cell)
            count, met = (
                state.stopping_progress(layout, cell) if layout.stop else (len(wanted), False)
            )
            if layout.stop:
                stopped[at] = layout.sizes[count - 1] if met else np.nan
            own = wanted[:count]
            planned[at][own] = np.maximum(planned[at][own], layout.replicates_of(cell))
        for setting, *truths in layout.truths:
            for array, values in zip((exact, limit), truths, strict=True):
                for name in values.keys() & roles.keys():
                    array[index(setting)][quantity_at[name]] = values[name]

    tail = (len(sizes), replicates)
    estimate = np.full((*shape, len(roles), *tail), np.nan)
    seconds = np.full((*shape, *tail), np.nan)
    controlled = "control" in roles.values()
    covariance = np.full((*shape, len(roles) * controlled, len(roles), *tail), np.nan)
    for cell, number, heap in found:
        at = index(cell.cell)
        asked = [n for n in ([number] if number else sizes) if n in size_at]
        if not asked:
            continue
        span = slice(size_at[asked[0]], size_at[asked[-1]] + 1)
        counts = np.array(asked, float)[:, None, None]
        serving = heap.for_quantities(state.roles(newest[cell], cell))
        for columns in heap.columns:
            serves = serving is not None and columns == serving.columns
            totals = (serving if serving and serves else heap.node_sums(columns)).totals(
                asked, replicates
            )
            kept = planned[at][span]
            if cell in state.failures:
                kept = np.minimum(kept, _complete_studies(totals, asked, cell, studies_of[cell]))
            totals[np.arange(replicates) >= kept[:, None]] = np.nan
            if serves:
                np.copyto(seconds[at][span], totals[..., -1], where=~np.isnan(totals[..., -1]))
            elif serving or len(layouts) > 1:
                _fill(seconds[at][span], totals[..., -1])
            rows = [(i, quantity_at[k]) for i, k in enumerate(columns.quantities) if k in roles]
            means = columns.means(totals, counts)
            for i, row in rows:
                _fill(estimate[at][row, span], means[..., i])
            if columns.moments and controlled:
                moments = columns.covariances(totals, counts)
                for (i, row), (j, column) in itertools.product(rows, rows):
                    _fill(covariance[at][row, column, span], moments[..., i, j])

    work = {name: count for layout in layouts for name, count in layout.evaluations.items()}
    evaluations = np.outer([work[str(name)] for name in axes["variance_reduction"]], sizes)
    variables: dict[str, Any] = {
        "estimate": ((*cell_axes, "quantity", "n", "replicate"), estimate),
        "exact": ((*setting_axes, "quantity"), exact),
        "limit": ((*setting_axes, "quantity"), limit),
        "seconds": ((*cell_axes, "n", "replicate"), seconds),
        "evaluations": (("variance_reduction", "n"), evaluations),
        "planned": ((*cell_axes, "n"), planned),
    }
    cells = {cell: index(cell.cell) for cell in newest}
    extra = noted(state, cells, dict(zip(cell_axes, shape, strict=True)), list(roles), sizes)
    if any(layout.stop for layout in layouts):
        extra["stopped_at"] = cell_axes, stopped
    variables |= {unclashing(name, axes): variable for name, variable in extra.items()}
    indexes: dict[str, Sequence[Label]] = {**axes, "quantity": list(roles), "n": sizes}
    if controlled:
        indexes["quantity_2"] = list(roles)
        variables["covariance"] = (
            (*cell_axes, "quantity", "quantity_2", "n", "replicate"),
            covariance,
        )
    coordinates: dict[str, Any] = {axis: (axis, _array(each)) for axis, each in indexes.items()}
    coordinates |= {
        "replicate": np.arange(replicates),
        "role": ("quantity", _array(roles.values())),
    }
    attrs = _attrs(layouts, format_version)
    return xr.Dataset(variables, coordinates | _sequence_facts(layouts, axes), attrs)


def _fill(target: Records, values: Records) -> None:
    np.copyto(target, values, where=np.isnan(target))


def _roles(
    layouts: Sequence[Layout], returned: Iterable[tuple[str, ...]], unasked: set[str]
) -> dict[str, str]:
    """The quantities in order. Those of a user's function are known only from its results."""
    stated = {name: role for layout in layouts for name, role in layout.roles.items()}
    names = dict.fromkeys(name for each in returned for name in each) or {"value": None}
    unstated = dict.fromkeys(name for name in names if name not in stated)
    order = sorted(unstated | dict.fromkeys(stated), key=lambda name: name != "value")
    return {name: stated.get(name, "value") for name in order if name not in unasked}


def _complete_studies(
    totals: Records, sizes: list[int], cell: CellKey, layouts: list[Layout]
) -> np.ndarray[Any, np.dtype[np.int64]]:
    """How many replicates of a failed cell to show at each n.

    Those that escaped the fault are a biased sample, so only whole studies' worth count.
    """
    kept = np.zeros(len(sizes), np.int64)
    for layout in layouts:
        count = layout.replicates_of(cell)
        whole = np.isin(sizes, layout.sizes) & ~np.isnan(totals[:, :count, 0]).any(axis=1)
        kept = np.maximum(kept, whole * count)
    return kept


def _array(labels: Iterable[Label]) -> np.ndarray[Any, Any]:
    """Text as objects: NumPy's fixed-width strings are not portable in Zarr, and can truncate."""
    values = list(labels)
    return np.array(values, object if isinstance(values[0], str) else None)


def _sequence_facts(layouts: Sequence[Layout], axes: dict[str, list[Label]]) -> dict[str, Any]:
    owner = {label: layout for layout in layouts for label in layout.sequences}
    labels = [str(label) for label in axes["sequence"]]
    deterministic = [
        [owner[s].deterministic(Points(s, str(r))) for r in axes["randomisation"]] for s in labels
    ]
    return {
        "sequence_kind": ("sequence", _array(owner[s].sequences[s]["kind"] for s in labels)),
        "extensible": ("sequence", _array(owner[s].sequences[s]["extensible"] for s in labels)),
        "deterministic": (("sequence", "randomisation"), np.array(deterministic)),
    }


def _attrs(layouts: Sequence[Layout], format_version: int) -> dict[str, Any]:
    newest = layouts[-1]
    attrs = {
        "study": json.dumps(newest.study),
        "seed": newest.study["seed"],
        "format_version": format_version,
        "versions": json.dumps(newest.versions),
    }
    if stops := [layout.stop for layout in layouts if layout.stop]:
        attrs["stop"] = json.dumps(stops[-1])
    if "" not in newest.identity["problems"]:
        attrs["suite"] = 1
    if earlier := [layout.study for layout in layouts[:-1] if layout.study != newest.study]:
        attrs["earlier_studies"] = json.dumps(earlier)
    return attrs
