"""One self-contained HTML page: the answer first, then the evidence."""

import base64
import io
import re
import warnings
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, CellArrays
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.comparison.standings import STANDINGS_KEY
from qmcstudy.analysis.transforms.control_variates import control_variates
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.analysis.wording.warning_phrases import SEPARATOR
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.presentation.figures.curves import Plot, default_facet, sample, split
from qmcstudy.presentation.figures.panels import lay_out
from qmcstudy.presentation.figures.paper import new_figure
from qmcstudy.presentation.plots.convergence_plot import convergence
from qmcstudy.presentation.plots.diagnostic_plots import rates_by_dimension
from qmcstudy.presentation.plots.suite_plot import suite
from qmcstudy.presentation.recorded_study import as_toml, problem_in_full, recorded
from qmcstudy.presentation.report.ranking_sentences import answer, headline
from qmcstudy.presentation.tables.columns import (
    column_meanings,
    exact_value,
    figure_columns,
    grouped,
    take_out_constants,
)
from qmcstudy.presentation.tables.overview import Overview, TableRow, overview

_MAX_PLOTS = 12
_MAX_TIME_PLOTS = 4
_MAX_ROWS = 2000
_MAX_ANSWERS = 200
#: In inches: still legible when it is shrunk to a phone's screen.
_WIDTH = 4.2
# Browsers take the minus of an exponent for a hyphen, and break the line there.
_NEGATIVE_EXPONENT = re.compile(r"(\de-\d+)")


@dataclass(frozen=True)
class Gallery:
    title: str
    caption: str
    images: list[tuple[str, str]]  # description and base64 PNG
    left_out: str


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[tuple[str, list[str], str]]  # name, figures, warning


def html_report(
    results: xr.Dataset, title: str, level: float = 0.95, *, own_controls: bool = True
) -> str:
    """The page, which loads nothing and runs no script. Every label in it is escaped."""
    results, remarks = _with_own_controls(results) if own_controls else (results, [])
    results = CellArrays.of(results).results
    view = overview(results, level=level)
    records = view.main_rows
    verdicts = rank_methods(results, level)
    axes = cell_names.varying_axes([record.labels for record in records])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["split_at_exponents"] = _NEGATIVE_EXPONENT.split
    first = records[0].labels if records else {}
    shared = [
        a
        for a in cell_names.informative_axes(first)
        if a in [axis for axis in first if axis not in axes]
    ]
    earlier, standings = recorded(results, "earlier_studies"), view.standings
    versions = recorded(results, "versions")
    tables = _tables(view, axes)
    columns = {name for table in tables for name in table.columns}
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=cell_names.text(title),
        problem=problem_in_full(results, {axis: first[axis] for axis in shared}),
        level=number_formats.percent(level),
        headline=headline(view, verdicts),
        standings=[standings.by_method(), standings.by_setting()] if standings else [],
        standings_meanings=STANDINGS_KEY,
        notes=[cell_names.text(note) for note in (*view.notes, *remarks)],
        waiting=view.waiting,
        answers=[
            answer(verdict, level, bool(view.controls)) for verdict in verdicts[:_MAX_ANSWERS]
        ],
        more_answers=max(len(verdicts) - _MAX_ANSWERS, 0),
        galleries=_galleries(results, view, axes) if records else [],
        tables=tables,
        more_rows=max(len(records) - _MAX_ROWS, 0),
        meanings=column_meanings(level, list(columns)),
        warnings=[
            (phrase, meaning, sum(phrase in record.warning.split(SEPARATOR) for record in records))
            for phrase, meaning in view.warnings_of(records).items()
        ],
        study=as_toml(recorded(results, "study")),
        earlier=[as_toml(each) for each in earlier] if isinstance(earlier, list) else [],
        versions=cell_names.describe(versions, versions)
        if isinstance(versions, dict)
        else "not recorded",
        fitted=f"{results['n'].values.min()} to {results['n'].values.max()}",
    )


def _with_own_controls(results: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The controls that the study recorded, unless that would cost some cell its estimate."""
    if (
        "controls" in results.attrs
        or "quantity" not in results.dims
        or "role" not in results.coords
    ):
        return results, []
    if not (names := results["quantity"].values[results["role"].values == "control"].tolist()):
        return results, []
    try:
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            controlled = control_variates(results, names)
    except InputError as error:
        return results, [f"The study's controls are not applied: {error}"]
    # Where too few replicates allow no fit, as in a deterministic cell, the estimate stands.
    estimate = controlled["estimate"].fillna(results["estimate"])
    unfitted = controlled["estimate"].isnull().all("replicate")
    spent = {key: controlled[key].where(~unfitted, 0) for key in ("fitted_controls", "leverage")}
    return controlled.assign({"estimate": estimate, **spent}), []


def _galleries(results: xr.Dataset, view: Overview, axes: list[str]) -> list[Gallery]:
    level = view.level
    galleries = [
        _gallery(
            convergence(results, "n", level),
            "Error against n",
            f"Bands are {number_formats.percent(level)} intervals, dotted lines the fits, "
            "and grey dashes reference slopes.",
            _MAX_PLOTS,
        )
    ]
    if "seconds" in results and (results["seconds"] > 0).any():
        caption = "Times are those of the machine that ran the study, and are noisy at small n."
        plot = convergence(results, "seconds", level)
        galleries.append(_gallery(plot, "Error against compute time", caption, _MAX_TIME_PLOTS))
    if view.standings and len(view.standings.settings) <= _MAX_PLOTS * 2:
        caption = "Each method's RMSE over the best's."
        galleries.insert(
            0, _gallery(suite(results, view.standings), "Across the problems", caption, 1)
        )
    elif "dimension" in axes:
        caption = "The dashed line is plain Monte Carlo's rate, 1/2."
        plot = rates_by_dimension(results, level)
        galleries.append(_gallery(plot, "Rate against dimension", caption, _MAX_TIME_PLOTS))
    return [gallery for gallery in galleries if gallery.images]


def _gallery(plot: Plot, title: str, caption: str, most: int) -> Gallery:
    facet = default_facet(plot)
    panels, left_out = sample(split(plot.curves, facet), most)
    images = []
    for panel in panels:
        png = io.BytesIO()
        figure = lay_out(plot, [panel], facet, new_figure(managed=False), _WIDTH).figure
        figure.savefig(png, format="png", dpi=170, pil_kwargs={"compress_level": 3})
        description = ", ".join(filter(None, [title, cell_names.describe(panel[0].labels, facet)]))
        images.append((description, base64.b64encode(png.getvalue()).decode("ascii")))
    return Gallery(title, caption, images, left_out)


def _tables(view: Overview, axes: list[str]) -> list[Table]:
    methods = [axis for axis in axes if axis in METHOD_AXES]
    settings = [axis for axis in axes if axis not in METHOD_AXES] if methods else []
    records = [record for group in grouped(view.main_rows, settings) for record in group]
    return [
        _table(group, settings, methods or axes) for group in grouped(records[:_MAX_ROWS], settings)
    ]


def _table(records: list[TableRow], settings: list[str], in_rows: list[str]) -> Table:
    columns = figure_columns(records)
    facts = take_out_constants(records, columns)
    efficiency = [number_formats.factor(record.figures["efficiency"]) for record in records]
    if set(efficiency) != {"-"}:
        columns["efficiency"] = efficiency
    order = ("n", "replicates", "estimate", "stderr", "bias", "rmse", "gain", "efficiency", "rate")
    names = [name for name in (*order, "cost", "seconds") if name in columns]
    labels = records[0].labels
    in_rows = in_rows or [axis for axis in labels if axis in METHOD_AXES]
    rows = [
        (
            cell_names.cell_name(record.labels, in_rows),
            [columns[c][i] for c in names],
            record.warning,
        )
        for i, record in enumerate(records)
    ]
    title = ", ".join(
        filter(None, [cell_names.describe(labels, settings), *facts, exact_value(records)])
    )
    return Table(title, names, rows)
