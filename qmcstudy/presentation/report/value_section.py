"""The report's first section: each value with its sampling error, its bias and its levels."""

import math
from dataclasses import dataclass

from qmcstudy.analysis.convergence.whole_error import WholeError
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import MISSING, percent, scientific, to_precision
from qmcstudy.presentation.plots.bias_plot import bias_and_sampling_error
from qmcstudy.presentation.report.page_parts import Picture, Table
from qmcstudy.presentation.tables.columns import Columns

_MAX_VALUES = 2000
_MAX_LEVEL_TABLES = 12
_MAX_LEVEL_PLOTS = 4
#: The space does not break, so the sign stays with its number.
_ABOUT = "≈\u00a0"


@dataclass(frozen=True)
class Levels:
    table: Table
    #: This says where the limit comes from, or why there is none.
    remark: str
    picture: Picture | None


@dataclass(frozen=True)
class ValueSection:
    #: The first value in a sentence, if the results have only one setting.
    headline: str
    table: Table
    #: The meaning of each column of the tables.
    meanings: dict[str, str]
    more_values: int
    levels: list[Levels]
    more_levels: int


def value_section(errors: list[WholeError], level: float) -> ValueSection:
    varying = cell_names.setting_axes(cell_names.varying_axes([each.labels for each in errors]))
    table = _value_table(errors[:_MAX_VALUES], varying, level)
    with_levels = [error for error in errors if error.axis]
    levels = [
        _levels(error, varying, with_picture=number < _MAX_LEVEL_PLOTS)
        for number, error in enumerate(with_levels[:_MAX_LEVEL_TABLES])
    ]
    meanings = {
        "stderr": "the standard error of sampling",
        "bias": "this integral minus its limit, marked ≈ if that limit is extrapolated",
        "whole error": f"the size of the bias plus the half-width of the {percent(level)} interval",
        "change": "the estimate less that of the level before, ± its standard error",
    }
    used = {*table.columns, *(heading for each in levels for heading in each.table.columns)}
    return ValueSection(
        headline=_headline(errors[0], level) if set(varying) <= {"quantity"} else "",
        table=table,
        meanings={heading: text for heading, text in meanings.items() if heading in used},
        more_values=len(errors) - len(table.rows),
        levels=levels,
        more_levels=len(with_levels) - len(levels),
    )


def _headline(error: WholeError, level: float) -> str:
    finest = error.finest
    quantity = _name(error, [])
    subject = "The estimate" if quantity == "value" else f"The estimate of {quantity}"
    text = f"{subject} is {to_precision(finest.estimate, finest.stderr)}"
    if not math.isnan(finest.ci_low):
        text += f" ({percent(level)} interval {_interval(error)})"
    if error.is_far_from_limit:
        text += f", but its limit is {_limit(error)}"
    return f"{text}."


def _value_table(errors: list[WholeError], varying: list[str], level: float) -> Table:
    finest = [error.finest for error in errors]
    columns = {
        "quantity": [_name(error, [*varying, error.axis]) for error in errors],
        "estimate": [to_precision(each.estimate, each.stderr) for each in finest],
        "stderr": [scientific(each.stderr) for each in finest],
        "bias": [_bias(error, error.bias) for error in errors],
        "whole error": [_bias(error, _whole_error(error)) for error in errors],
        f"{percent(level)} interval": [_interval(error) for error in errors],
        "exact": [to_precision(each.exact, each.stderr) for each in finest],
        "limit": [_limit(error) for error in errors],
        "n": [str(each.n) for each in finest],
        "method": [cell_names.method_name(error.labels, error.labels) for error in errors],
        "warning": [each.warning for each in finest],
    }
    return Table("", _without_empty(columns), in_words=("method", "warning"))


def _levels(error: WholeError, varying: list[str], *, with_picture: bool) -> Levels:
    levels = error.levels
    axis = cell_names.text(error.axis)
    figures = {
        "estimate": [to_precision(each.estimate, each.stderr) for each in levels],
        "stderr": [scientific(each.stderr) for each in levels],
        "bias": [_bias(error, bias) for bias in error.biases],
        "change": [_change(each.change, each.change_stderr) for each in levels],
    }
    # The space keeps the heading apart from those of the figures, whatever the axis is called.
    labels = {f"{axis} ": [cell_names.text(each.label) for each in levels]}
    name = _name(error, [other for other in varying if other != error.axis])
    if error.is_extrapolated:
        remark = (
            f"The limit, {_limit(error)}, is extrapolated from the finest two changes that exceed "
            "their sampling error. It holds only if the changes go on falling at that rate."
        )
    elif math.isfinite(error.limit):
        remark = f"The problem knows its limit, {_limit(error)}."
    else:
        remark = (
            "The bias is not known. To extrapolate it takes three levels whose changes exceed "
            "their sampling error, have one sign, and fall."
        )
    picture = None
    if with_picture and math.isfinite(error.limit):
        plot = bias_and_sampling_error(error, name)
        picture = Picture.of(plot, plot.curves, [], f"Bias and standard error by {axis}, {name}")
    return Levels(Table(f"{name}, by {axis}", labels | _without_empty(figures)), remark, picture)


def _name(error: WholeError, axes: list[str | None]) -> str:
    """Like "delta, strike 100": the quantity, and the labels on those of the axes that it has."""
    named = [axis for axis in error.labels if axis in axes and axis != "quantity"]
    quantity = cell_names.text(error.labels.get("quantity", "value"))
    place = cell_names.describe(error.labels, named)
    if place and quantity == "value" and "quantity" not in axes and "problem" in named:
        return place
    return cell_names.joined([quantity, place])


def _whole_error(error: WholeError) -> float:
    finest = error.finest
    return abs(error.bias) + max(finest.ci_high - finest.estimate, finest.estimate - finest.ci_low)


def _interval(error: WholeError) -> str:
    finest = error.finest
    if math.isnan(finest.ci_low):
        return MISSING
    low, high = (to_precision(end, finest.stderr) for end in (finest.ci_low, finest.ci_high))
    return f"{low} to {high}"


def _bias(error: WholeError, value: float) -> str:
    is_rough = error.is_extrapolated and math.isfinite(value)
    return _ABOUT + scientific(value) if is_rough else scientific(value)


def _limit(error: WholeError) -> str:
    if error.is_extrapolated:
        return _ABOUT + to_precision(error.limit, max(abs(error.bias), error.finest.stderr))
    return to_precision(error.limit, error.finest.stderr)


def _change(change: float, stderr: float) -> str:
    return (
        scientific(change) if math.isnan(stderr) else f"{scientific(change)} ± {scientific(stderr)}"
    )


def _without_empty(columns: Columns) -> Columns:
    return {heading: texts for heading, texts in columns.items() if set(texts) - {MISSING, ""}}
