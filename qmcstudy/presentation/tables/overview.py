"""One record for each cell and quantity: its figures at the largest n, and its rate."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import CellArrays
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.comparison.standings import Standings
from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import measure_accuracy
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording.cell_names import Label, labels_of
from qmcstudy.analysis.wording.warning_phrases import SEPARATOR, StandardWarning
from qmcstudy.inputs.numbers import by_quantity
from qmcstudy.presentation.recorded_study import recorded

_AT_LARGEST_N = (
    "replicates",
    "estimate",
    "stderr",
    "ci_low",
    "ci_high",
    "rmse",
    "gain",
    "efficiency",
    "discretisation_bias",
    "seconds",
)
_OF_THE_FIT = ("rate", "rate_low", "rate_high", "constant", "n_min", "n_max")
#: All the replicates' cost to the tolerance. NaN for a cell that has not met it.
STOPPED = ("evaluations_to_stop", "seconds_to_stop")
FIGURES = ("n", "exact", *_AT_LARGEST_N, *_OF_THE_FIT)


@dataclass(frozen=True)
class TableRow:
    labels: dict[str, Label]
    figures: dict[str, float]  # one for each of FIGURES
    warning: str
    is_control: bool


@dataclass(frozen=True)
class Overview:
    """What the table, the CSV and JSON output and the report all show."""

    records: list[TableRow]  # of the cells that have started
    axes: list[str]
    waiting: int  # cells that are planned but hold no estimate
    level: float
    against: str
    log_power: float
    controls: str  # with how each was fitted; "" if there are none
    #: The meaning of each phrase that a warning may hold.
    meanings: dict[str, str]
    #: Why some quantities have no estimate.
    absent: list[str]
    #: The keys of [stop], if the cells end at a tolerance. Their figures then have `STOPPED` too.
    stop: dict[str, Any] | None
    #: For a suite.
    standings: Standings | None

    @property
    def figures(self) -> tuple[str, ...]:
        return (*FIGURES, *STOPPED) if self.stop else FIGURES

    def doubts(self, records: list[TableRow]) -> dict[str, str]:
        """The phrases in these records' warnings, with their meanings."""
        phrases = {p for text in {r.warning for r in records} for p in text.split(SEPARATOR)}
        return {phrase: text for phrase, text in self.meanings.items() if phrase in phrases}

    @property
    def notes(self) -> list[str]:
        """How the figures were made, where that is out of the ordinary."""
        notes = [f"Control variates: {self.controls}."] if self.controls else []
        if self.log_power or self.against != "n":
            logarithm = f" * log(n)^{self.log_power:g}" if self.log_power else ""
            notes.append(f"The fit is rmse = constant * {self.against}^-rate{logarithm}.")
        if self.stop:
            bounds = [
                f"{key} {by_quantity(self.stop[key])}" for key in ("atol", "rtol") if self.stop[key]
            ]
            notes.append(f"Cells stop at {' or '.join(bounds)}, at level {self.stop['level']:g}.")
        return notes + self.absent

    @property
    def main_records(self) -> list[TableRow]:
        """The records less those of control quantities, unless there are no others."""
        return [record for record in self.records if not record.is_control] or self.records


def overview(
    results: xr.Dataset, *, level: float = 0.95, log_power: float = 0, against: str = "n"
) -> Overview:
    cells = CellArrays.of(results)
    rates = fit_rates(cells.results, level=level, log_power=log_power, against=against)
    summary = summarise(cells.results, level=level)
    accuracy = measure_accuracy(cells)
    rows = accuracy.started_rows
    last = accuracy.last[rows]
    columns: dict[str, Any] = {
        "n": cells.results["n"].values[last],
        "exact": accuracy.exact[rows],
        **{name: cells.by_row(summary[name].variable, "n")[rows, last] for name in _AT_LARGEST_N},
        **{name: cells.by_row(rates[name].variable)[rows] for name in _OF_THE_FIT},
    }
    stopped = cells.optional("stopped_at")
    stop = None if stopped is None else recorded(results, "stop")
    unmet = np.zeros(len(rows), bool)
    if stopped is not None:
        at = cells.by_row(stopped)[rows, None] == cells.n
        each = cells.evaluations()[rows], cells.seconds()[rows]
        for name, cost in zip(STOPPED, each, strict=True):
            total = np.where(at, cost * accuracy.count[rows], np.nan)
            columns[name] = np.fmax.reduce(total, axis=1)
        unmet = np.isnan(cells.by_row(stopped)[rows])
    stated = result_warnings.stored_warnings(cells)
    meanings = {each.phrase: each.meaning for each in reversed(stated)}
    meanings |= {flag.phrase: flag.meaning for flag in StandardWarning}
    records = [
        TableRow(
            labels,
            dict(zip(columns, figures, strict=True)),
            _warning(meanings, of_fit, at_n, StandardWarning.UNMET.phrase * short),
            role == "control",
        )
        for labels, of_fit, at_n, short, role, *figures in zip(
            labels_of(cells, rows),
            cells.by_row(rates["warning"].variable)[rows],
            cells.by_row(summary["warning"].variable, "n")[rows, last],
            unmet.tolist(),
            cells.get("role", "value")[rows],
            *(column.tolist() for column in columns.values()),
            strict=True,
        )
    ]
    planned = (cells.get("planned", 0, "n") > 0).any(axis=1)
    blank = planned & ~accuracy.count.any(axis=1)
    empty = xr.DataArray(blank.reshape(cells.shape), dims=cells.axes)
    waiting = int((empty.all("quantity") if "quantity" in cells.axes else empty).sum())
    absent = [each.meaning for each, where in stated.items() if where[blank].any()]
    suite = "suite" in results.attrs and "problem" in cells.axes
    standings = Standings.of(rank_methods(results, level)) if suite else None
    axes = list(labels_of(cells, np.arange(1))[0])
    controls = str(results.attrs.get("controls", ""))
    return Overview(
        records,
        axes,
        waiting,
        level,
        against,
        log_power,
        controls,
        meanings,
        absent[:8],
        stop,
        standings if standings and standings.settings else None,
    )


def _warning(order: Iterable[str], *texts: str) -> str:
    """A record shows both a rate and the figures at one n, so it has the warnings of both."""
    raised = {phrase for text in texts for phrase in text.split(SEPARATOR)}
    if StandardWarning.ZERO.phrase in raised:  # which already says that every n is at the floor
        raised.discard(StandardWarning.FLOOR.phrase)
    return SEPARATOR.join(phrase for phrase in order if phrase in raised)
