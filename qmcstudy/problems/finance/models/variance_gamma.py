"""The variance gamma process theta G + sigma W(G), where the clock G has variance nu a year."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Positive, Real
from qmcstudy.kernels.elementary import exp
from qmcstudy.kernels.jit import Floats, Integers, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths import time
from qmcstudy.paths.quantiles import (
    MAX_SHAPE,
    MIN_SHAPE,
    log_gamma_table,
    logit_beta_table,
    look_up,
)
from qmcstudy.paths.rotation import step_normals
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models.law import Law, Lognormals
from qmcstudy.problems.finance.models.levy import Levy
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.problem import Source

#: Where the quadrature for the exact value would need more nodes, no exact value is given.
_MAX_NODES = 2**16
#: The quadrature's step is this share of the narrowest feature of its integrand.
_RELATIVE_STEP = 0.4
#: Each length of step needs a table of quantiles, which takes time to build.
_MAX_UNEVEN_DATES = 256
#: The clock's steps and their shares are kept above these limits. Anything smaller changes no
#: price, and would only bring in slow subnormal numbers.
_LEAST_LOG_STEP, _LEAST_STEP, _WIDEST_LOG_ODDS = -600.0, 1e-100, 200.0

# Both constructions fill row 2j with the clock's step j, over nu, and row 2j + 1 with W's step.


@kernel
def _step_by_step(out: Floats, z: Floats, normals: Floats, tables: Floats) -> None:
    for j in range(normals.shape[0]):
        clock, move, normal = out[2 * j], out[2 * j + 1], normals[j]
        look_up(clock, z[j], tables[j if len(tables) > 1 else 0])
        for i in range(clock.size):
            root = exp(max(clock[i], _LEAST_LOG_STEP) / 2)
            clock[i], move[i] = root * root, root * normal[i]


@kernel
def _split(out: Floats, z: Floats, splits: Integers, tables: Floats) -> None:
    """The whole of G and W first. Then each gap is split: its left part takes a beta share B of the
    clock's step g, and B w + sqrt(B (1 - B) g) z of W's step w. A gap lives at its last date.
    """
    clock, move = out[-2], out[-1]
    look_up(clock, z[0], tables[0])
    for i in range(clock.size):
        root = exp(max(clock[i], _LEAST_LOG_STEP) / 2)
        clock[i], move[i] = root * root, root * z[1, i]
    for k in range(splits.shape[0]):
        middle, end, coordinate, table = splits[k]
        left_clock, left_move = out[2 * middle - 2], out[2 * middle - 1]
        clock, move, normal = out[2 * end - 2], out[2 * end - 1], z[2 * coordinate + 1]
        look_up(left_clock, z[2 * coordinate], tables[table])
        for i in range(clock.size):
            odds = exp(min(max(left_clock[i], -_WIDEST_LOG_ODDS), _WIDEST_LOG_ODDS))
            rest = 1 / (1 + odds)
            whole = max(clock[i], _LEAST_STEP)
            left_clock[i], clock[i] = odds * rest * whole, rest * whole
            left_move[i] = odds * rest
        for i in range(clock.size):
            part = left_move[i] * move[i] + math.sqrt(left_move[i] * clock[i]) * normal[i]
            left_move[i], move[i] = part, move[i] - part


def _gamma_bridge(normals: Stage, calendar: Calendar, nu: float) -> Stage:
    """The dates come in the Brownian bridge's order."""
    dates, clock = calendar.dates, calendar.clock
    ticks = (0, *clock) if clock else range(dates + 1)
    shape = calendar.span / ticks[-1] / nu
    pairs: dict[tuple[float, float], int] = {}
    splits = []
    for middle, start, end, coordinate in time.splits(dates, clock)[1:]:
        parts = round(ticks[middle] - ticks[start], 15), round(ticks[end] - ticks[middle], 15)
        table = pairs.setdefault(parts, len(pairs) + 1)
        splits.append((middle, end, coordinate, table))
    tables = [log_gamma_table(shape * ticks[-1])]
    tables += [logit_beta_table(shape * left, shape * right) for left, right in pairs]
    order = np.array(splits, np.int64).reshape(-1, 4)
    return Stage(_split, normals.rows, normals, order, np.array(tables))


@kernel
def _add_up(y: Floats, steps: Floats, drift: float, deviation: float) -> None:
    for i in range(y.shape[1]):
        y[0, i] = drift * steps[0, i] + deviation * steps[1, i]
    for j in range(1, y.shape[0]):
        now, before, clock, move = y[j], y[j - 1], steps[2 * j], steps[2 * j + 1]
        for i in range(now.size):
            now[i] = before[i] + drift * clock[i] + deviation * move[i]


class VarianceGamma(Levy):
    name = "variance-gamma"
    summary = "Brownian motion on a gamma clock, with a gamma bridge; 2 coordinates a date"
    example: ClassVar[Mapping[str, Any]] = {"spot": 100, "sigma": 0.12, "nu": 0.3, "theta": -0.14}
    normals_per_price = 2
    volatility_key = "sigma"

    sigma: Positive
    nu: Positive
    theta: Real

    @property
    def _tilt(self) -> float:
        """Given the clock G, the price's mean is proportional to exp(tilt G / nu)."""
        return (self.theta + self.sigma**2 / 2) * self.nu

    def check(self, calendar: Calendar) -> None:
        if not self._tilt < 1:
            raise InputError(
                f"(theta + sigma^2 / 2) nu is {self._tilt:.4g}, and the price has no mean unless "
                "that is below 1. Lower nu, theta or sigma."
            )
        if calendar.uneven and calendar.dates > _MAX_UNEVEN_DATES:
            raise InputError(
                f"variance gamma takes at most {_MAX_UNEVEN_DATES} uneven dates. Use fewer."
            )
        least, most = calendar.span / MAX_SHAPE, calendar.steps.min() / MIN_SHAPE
        if not least <= self.nu <= most:
            raise InputError.about(
                "nu",
                f"with these dates it must be from {least:.3g} to {most:.3g}, not {self.nu:g}. "
                "As nu tends to 0, the model tends to 'black-scholes'.",
            )

    def prices(self, source: Source, calendar: Calendar) -> Prices:
        z, construction = source.coordinates, source.construction
        if construction in ("bridge", "bridge-jumps"):
            steps = _gamma_bridge(z, calendar, self.nu)
        else:
            normals = step_normals(self.factor(z, 1), calendar.dates, construction, calendar.clock)
            clock = self.factor(z, 0)
            if construction == "pca-jumps":
                clock = step_normals(clock, calendar.dates, "pca", calendar.clock)
            shapes = calendar.step_lengths / self.nu
            tables = np.array([log_gamma_table(shape) for shape in shapes.tolist()])
            steps = Stage(_step_by_step, z.rows, clock, normals, tables)
        scales = (self.theta * self.nu, self.sigma * math.sqrt(self.nu))
        logs = Stage(_add_up, calendar.dates, steps, *scales)
        return self.drifting(logs, calendar, -math.log1p(-self._tilt) / self.nu)

    def log_second_moment(self, calendar: Calendar) -> float:
        tilt = 2 * (self.theta + self.sigma**2) * self.nu
        if tilt >= 1:
            return math.inf
        return (2 * math.log1p(-self._tilt) - math.log1p(-tilt)) * calendar.span / self.nu

    def law_after(self, time: float, log_forward: float) -> Law | None:
        """Lognormal given the clock, which the trapezoid rule integrates out in x = log(G / nu)."""
        shape, tilt = time / self.nu, self._tilt
        # The ends lie ten deviations out, with or without the price as a weight. For a small shape
        # the right tail is exponential, and 45 further units take it below rounding.
        first = math.log(max(shape - 10 * math.sqrt(shape), 1e-35) / max(1 - tilt, 1))
        longest = (shape + 10 * math.sqrt(shape) + 45) / min(1 - tilt, 1)
        # A drift that is large beside sigma makes the payoff switch on quickly as the clock grows.
        sharpness = (abs(self.theta) / self.sigma + self.sigma) * math.sqrt(self.nu * longest)
        step = _RELATIVE_STEP / max(math.sqrt(shape), sharpness, 4) if self.sigma else 0.0
        if math.log(longest) - first > _MAX_NODES * step:
            return None
        x = first + step * np.arange((math.log(longest) - first) / step + 1)
        log_chance = shape * x - np.exp(x) - math.lgamma(shape) + math.log(step)
        if shape < 100:  # the nodes further left are all alike, and their chances are geometric
            log_chance[0] -= math.log(-math.expm1(-shape * step))
        return Lognormals(
            log_forward + shape * math.log1p(-tilt) + tilt * np.exp(x),
            self.sigma * np.sqrt(self.nu * np.exp(x)),
            log_chance,
        )
