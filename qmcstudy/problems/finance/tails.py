"""Warnings for claims that grow with a price whose tail is too heavy to sample."""

import math

from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models.model import Model

_REMEDY = "A put is bounded, and so safe: price that, and use put-call parity."
#: As logarithms of a price's second moment over its squared mean, which is about the number of
#: points that its mean needs. Below 400 points there is no warning, and no run exceeds the cap.
_HARMLESS_LOG_MOMENT, _LOG_MOMENT_CAP = 6, 40


def tail_warning(model: Model, calendar: Calendar) -> CellWarning | None:
    log_moment = model.log_second_moment(calendar)
    if log_moment == math.inf:
        text = (
            f"the variance is infinite, since the {model.name} price's second moment explodes "
            f"before the last date. Estimates run low, and error bars do not hold. {_REMEDY}"
        )
        return CellWarning(WarningKind.INFINITE_VARIANCE, text)
    if log_moment < _HARMLESS_LOG_MOMENT:
        return None
    least = round(math.exp(min(log_moment, _LOG_MOMENT_CAP)))
    ratio = f"{least:,.3g}" if log_moment <= _LOG_MOMENT_CAP else f"over {least:.0e}"
    text = (
        f"the price's variance is {ratio} times its squared mean, so with fewer points than "
        f"that, estimates run low and error bars are too narrow. {_REMEDY}"
    )
    return CellWarning(WarningKind.HEAVY_TAIL, text, below=least)
