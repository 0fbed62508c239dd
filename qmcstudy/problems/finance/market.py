"""A market: a model of prices, the rate at which they grow, and the dates when they are seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, find
from qmcstudy.inputs.parameters import Parameters, match_keys, where
from qmcstudy.paths import time
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.curves import Level, Rate, integral, values_of
from qmcstudy.problems.finance.models.catalogue import DEFAULT_MODEL, MODELS
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.times import MAX_YEARS, Dates, Time, read_dates
from qmcstudy.problems.protocols import HasPath, HasRareEvents, RareEvent
from qmcstudy.problems.table_parts import PartTypes, fields_of

#: exp of this is far from overflow, and far past any sensible rate times maturity.
_MAX_GROWTH = 100.0
#: The last date may pass the maturity by this share, as it can in single precision.
_DATE_ROUNDING = 1e-6


def _model_name(value: Any) -> str:
    return choose(value, MODELS, "model")


class ModelChoice(Parameters):
    model: Annotated[str, BeforeValidator(_model_name)] = DEFAULT_MODEL


class InterestRate(Parameters):
    example: ClassVar[Mapping[str, Any]] = {"interest_rate": 0.05}

    interest_rate: Rate


class Schedule(Parameters):
    maturity: Annotated[Time, Field(ge=1 / MAX_YEARS, le=MAX_YEARS)] = 1.0
    #: None for even dates, whose number follows from the dimension.
    dates: Dates | None = None

    @classmethod
    def read(cls, table: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Where dates are given, the maturity is the last of them by default."""
        if table.get("dates") is not None and "maturity" not in table:
            with where("dates"):
                table = {**table, "maturity": read_dates(table["dates"])[-1]}
        return super().read(table, folder)

    @model_validator(mode="after")
    def _ends_by_maturity(self) -> Self:
        if self.dates and self.dates[-1] > self.maturity * (1 + _DATE_ROUNDING):
            raise InputError.about(
                "dates",
                f"the last, {self.dates[-1]:.8g}, is after the maturity of {self.maturity:.8g}. "
                "Dates are times in years: leave the maturity out, or raise it. For a number of "
                "even dates, set `dimension` in [grid] instead.",
            )
        return self


def chosen_model(table: Mapping[str, Any]) -> type[Model]:
    with where("model"):
        name = match_keys(table, ["model"], others=True).get("model", DEFAULT_MODEL)
        return MODELS[_model_name(name)]


def with_market_parts(table: Mapping[str, Any], *own_parts: type[Parameters]) -> PartTypes:
    """A problem's own parts, and those of the market that the table chooses."""
    model = chosen_model(table)
    parts: PartTypes = (ModelChoice, model, Schedule, *own_parts)
    fields = fields_of(parts)
    for key in table:
        if key not in fields and not find(key, fields):
            _refuse_another_models_key(key, model)
    return parts


def _refuse_another_models_key(key: str, model: type[Model]) -> None:
    owners = [name for name, other in MODELS.items() if find(key, other.model_fields)]
    if owners:
        raise InputError(
            f"the key {key!r} belongs to the model {' or '.join(map(repr, owners))}, not to "
            f"'{model.name}'. Set `model`, or choose from: {', '.join(model.model_fields)}."
        )


@dataclass(frozen=True)
class Market(HasPath, HasRareEvents):
    model: Model
    schedule: Schedule
    #: The mean rate of return of every asset, dividends included.
    rate: Level
    #: Whether today's prices are a fixing, even if the dates do not start at 0.
    includes_today: bool = False
    #: The normals that each date takes beyond the model's own, for the payoff's use.
    spare_normals: int = 0
    #: Whether the payoff depends on an average of the prices, for all that is known.
    is_averaged: bool = False

    def __post_init__(self) -> None:
        fastest = max(map(abs, values_of(self.rate, *self.model.yields)))
        if fastest * self.schedule.maturity > _MAX_GROWTH:
            raise InputError(
                f"a rate or yield times the maturity is above {_MAX_GROWTH:g}. "
                "Give rates as fractions a year (0.05, or '5%') and the maturity in years."
            )

    @property
    def discount(self) -> float:
        """Of a payment at maturity."""
        return math.exp(-integral(np.array([self.schedule.maturity]), self.rate)[0])

    @property
    def coordinates_per_date(self) -> int:
        return self.model.factors + self.spare_normals

    @property
    def implied_dimension(self) -> int | None:
        return len(self._dates_after_today()) * self.coordinates_per_date or None

    def _dates_after_today(self) -> tuple[float, ...]:
        dates = self.schedule.dates or ()
        return dates[1:] if dates and dates[0] == 0 else dates

    def calendar(self, dimension: int) -> Calendar:
        if not self.schedule.dates:
            count = dimension // self.coordinates_per_date
            return Calendar(count, self.schedule.maturity, self.rate, today=self.includes_today)
        later = self._dates_after_today()
        uneven = later if time.scaled(np.array(later)) else None
        today = self.includes_today or self.schedule.dates[0] == 0
        return Calendar(len(later), later[-1], self.rate, uneven, today)

    def check(self, dimension: int) -> None:
        per_date = self.coordinates_per_date
        if self.implied_dimension not in (None, dimension):
            raise InputError(
                f"these dates make the dimension {self.implied_dimension}. Leave it out of [grid]."
            )
        if dimension % per_date:
            raise InputError(
                f"it is no multiple of {per_date}: this {self.model.name} model "
                f"takes {per_date} coordinates a date. For {dimension} dates, use dimension "
                f"{dimension * per_date}."
            )
        self.model.check(self.calendar(dimension))

    def motion(self, dimension: int) -> Motion | None:
        return None if self.spare_normals else self.model.motion(self.calendar(dimension))

    def rare_events(self, dimension: int, construction: str) -> list[RareEvent]:
        """No model that has any takes spare normals, so the model's axes are the problem's."""
        return self.model.rare_events(self.calendar(dimension), construction)

    @property
    def has_jumps(self) -> bool:
        return self.model.jumps

    @property
    def prefers_principal_components(self) -> bool:
        return self.is_averaged
