"""Reading times, which are numbers of years from today."""

import datetime
import itertools
import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import listed
from qmcstudy.sequences.sequence import MAX_DIMENSION

#: Far past any real time, and small enough for no formula to overflow.
MAX_YEARS = 1e15
#: Two times that differ by less than this share of the later one count as the same.
TIME_ROUNDING = 1e-12

_TENOR = re.compile(r"(\d+(?:\.\d+)?)\s*(d|w|m|y)(?:ays?|eeks?|ks?|onths?|os?|ears?|rs?)?", re.I)
_PARTS_OF_A_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_MONTH = r"(?:0?[1-9]|1[0-2])"
#: The years from 2020 on. 2048 is left out, since "1/2048" is likelier to be a fraction.
_YEAR = r"(?!2048)20[2-9]\d"
_CALENDAR_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ T].*)?"  # 2027-03-01, 1/3/27
    rf"|{_MONTH}[-/]{_YEAR}|{_YEAR}[-/]{_MONTH}|0[1-9]/\d\d"  # 3/2027, 2027-03, 03/27
    r"|[\d\s,-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d\s,.-]+",  # Mar 2027
    re.I,
)
_DATE_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def read_time(value: Any) -> float:
    text = value.strip() if isinstance(value, str) else ""
    if isinstance(value, _DATE_TYPES) or _CALENDAR_DATE.fullmatch(text):
        raise InputError(
            f"{quote(str(value))} is a calendar date or a duration, but a time is a number of "
            'years from today. Write 0.25 or "3/12" for three months, and "90/365" for 90 days.'
        )
    if tenor := _TENOR.fullmatch(text):
        count, parts = tenor[1], _PARTS_OF_A_YEAR[tenor[2].lower()]
        wanted = count if parts == 1 else f'"{count}/{parts}"'
        raise InputError(
            f"{quote(value)} is a tenor, but a time is a number of years from today. "
            f"Write {wanted}, or the fraction that your day count gives."
        )
    return real(value)


def column_entries(column: Any) -> list[Any]:
    """Times, and the values that go with them, may also be a pandas Series or Index."""
    return listed(column.to_numpy() if hasattr(column, "to_numpy") else column)


def read_increasing_times(value: Any, most: int) -> tuple[float, ...]:
    entries = column_entries(value)
    if not 1 <= len(entries) <= most:
        raise InputError(f"give from 1 to {most:,} times, in years.")
    times = tuple(map(read_time, entries))
    if times[0] < 0 or times[-1] > MAX_YEARS:
        raise InputError("times are in years from today, so from 0 on. Leave out past ones.")
    for before, after in itertools.pairwise(times):
        if not after - before > TIME_ROUNDING * times[-1]:
            raise InputError(f"the times must increase, but {after:g} follows {before:g}.")
    return times


def read_dates(value: Any) -> tuple[float, ...]:
    times = read_increasing_times(value, MAX_DIMENSION)
    if not times[-1] > 0:
        raise InputError("there is no date after today. Add one.")
    return times


Time = Annotated[float, BeforeValidator(read_time)]
Dates = Annotated[tuple[float, ...], BeforeValidator(read_dates)]
