"""Correlated Brownian motions on any dates, from which a user's own model makes its paths."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Parameters, Whole
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.paths import time
from qmcstudy.paths.motion import Motion
from qmcstudy.problems import correlations
from qmcstudy.problems.finance.market import Schedule
from qmcstudy.problems.finance.times import TIME_ROUNDING
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import GuidesMovedProblems
from qmcstudy.problems.table_parts import TableParts
from qmcstudy.problems.user.inputs.argument import GaussianVector


class Factors(Parameters):
    #: None for as many as the matrix of correlations has rows, or else one.
    factors: Annotated[Whole, Field(ge=1, le=correlations.MAX_MOTIONS)] | None = None
    correlation: correlations.Correlation = 0.0

    @property
    def count(self) -> int:
        return self.factors or (len(self.correlation) if isinstance(self.correlation, tuple) else 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.correlation, tuple):
            if len(self.correlation) != self.count:
                raise InputError.about(
                    "correlation",
                    f"it has {len(self.correlation)} rows, but there are {self.count} factors. "
                    "Make them equal, or leave `factors` out.",
                )
        elif self.correlation and self.count == 1:
            raise InputError.about(
                "correlation",
                "there is only one factor, so it would have no effect. Set `factors`, or leave it "
                "out.",
            )
        correlations.check_common(self.correlation, self.count, "factors")
        return self


class BrownianFactors(GaussianVector, GuidesMovedProblems):
    """The function gets W of shape (points, dates, factors), without the zeros at time 0.

    The covariance of factor a at time s with factor b at time t is correlation[a][b] min(s, t).
    """

    offered_names = ("times",)

    def __init__(self, factors: Factors, schedule: Schedule) -> None:
        self._count = factors.count
        self._correlation = correlations.matrix_of(factors.correlation, factors.count)
        self._dates = schedule.dates
        self._span = schedule.dates[-1] if schedule.dates else schedule.maturity
        self.dimension = len(schedule.dates) * factors.count if schedule.dates else None
        self.identity = ["brownian", np.array(self._correlation), self._dates or self._span]

    def check(self, dimension: int) -> None:
        if self.dimension not in (None, dimension):
            raise InputError(
                f"these dates make the dimension {self.dimension}. Leave it out of [grid]."
            )
        if dimension % self._count:
            raise InputError(
                f"it is no multiple of {self._count}: each date takes a coordinate for each "
                f"factor. For {dimension} dates, use dimension {dimension * self._count}."
            )

    def shape(self, dimension: int) -> tuple[int, ...]:
        return (dimension // self._count, self._count)

    def offered(self, dimension: int) -> dict[str, Floats]:
        dates = dimension // self._count
        even = np.arange(1, dates + 1) / dates * self._span
        return {"times": np.array(self._dates) if self._dates else even}

    def motion(self, dimension: int) -> Motion:
        times = time.scaled(np.array(self._dates)) if self._dates else None
        return Motion(dimension // self._count, self._correlation, times=times)

    def stage(self, source: Source) -> Stage:
        motion = self.motion(source.dimension).following(source.unmoved_motion)
        path = motion.path(source.coordinates, source.construction)
        return path if self._span == 1 else linear_combination([(math.sqrt(self._span), path)])

    def source_for_moved(self, source: Source) -> Source:
        return replace(source, unmoved_motion=self.motion(source.dimension))


def read_brownian_factors(table: Mapping[str, Any]) -> BrownianFactors:
    parts = TableParts.read(table, (Factors, Schedule))
    schedule = parts.part(Schedule)
    if schedule.dates and schedule.dates[0] == 0:
        raise InputError.about("dates", "every motion is 0 at time 0. Leave that date out.")
    if schedule.dates and schedule.dates[-1] < schedule.maturity * (1 - TIME_ROUNDING):
        raise InputError.about(
            "maturity",
            f"the motions end on the last of the dates, {schedule.dates[-1]:g}. Leave the maturity "
            "out, or add it to the dates.",
        )
    return BrownianFactors(parts.part(Factors), schedule)
