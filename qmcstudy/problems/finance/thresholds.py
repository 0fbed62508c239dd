"""Where a contract's value bends or jumps, and whether a step of a difference is small beside that.

A payment changes its form where some price, or an average, passes a level. The value bends while
the mean of that price moves by one standard deviation, and it has a kink or a jump if the price is
certain, as today's is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.finance.conditional_means import Claim
from qmcstudy.problems.finance.models.black_scholes import BlackScholes
from qmcstudy.problems.finance.terms import Terms

#: A step of w standard deviations takes about w^2 / 12 off a call's gamma at the money, and
#: w^2 / 6 off a digital's delta. At this width that is 0.5% and 1%.
_WIDE = 0.25
#: Sampling that is aimed d standard deviations away from the mass has about exp(d^2) times the
#: variance. Up to this distance that hardly matters.
_DISTANT = 1.0
#: A price whose mean is this many standard deviations from a barrier hardly ever touches it.
_OUT_OF_REACH = 3.0


@dataclass(frozen=True)
class Threshold:
    """Some prices or averages, measured from a level."""

    #: What the level is, as in "the barrier". It is empty if only the prices' scale is known.
    name: str
    #: The mean of each less the level, and its standard deviation, in the same units.
    gaps: Floats
    deviations: Floats
    #: Whether there is no derivative on either side to fall back on at the level itself.
    is_jump: bool = False
    #: Prices that are further from the level than this many deviations do not count.
    reach: float = math.inf


class StepEffect(NamedTuple):
    """What a move of a contract's keys does to its thresholds."""

    #: The threshold that a certain price reaches or crosses, if any.
    crossed: Threshold | None
    #: The furthest that a mean moves, and that a deviation changes, in deviations.
    shift: float
    stretch: float

    @property
    def is_distant(self) -> bool:
        """A wide stretch moves a level that is four deviations away by one, and so counts too."""
        return self.shift > _DISTANT or self.stretch > _WIDE

    def warning(self) -> CellWarning | None:
        """Its text goes on from the name of the step."""
        if self.crossed:
            return CellWarning(
                WarningKind.STEP_CROSSES,
                f"takes a price that is already known to {self.crossed.name} or past it, where "
                "the value has a kink or a jump, so the difference is no derivative. Use a step "
                "that stays on one side.",
            )
        if max(self.shift, self.stretch) <= _WIDE:
            return None
        if self.shift >= self.stretch:
            change = f"moves the price by {self.shift:.2g} standard deviations"
        else:
            change = f"changes the price's standard deviation by {self.stretch:.0%}"
        smaller = max(self.shift, self.stretch) / _WIDE
        return CellWarning(
            WarningKind.WIDE_STEP,
            f"{change}, so the difference may be far from the derivative. Use a step that is at "
            f"least {math.ceil(smaller):,} times smaller.",
        )


def measure_step(unmoved: Sequence[Threshold], moved: Sequence[Sequence[Threshold]]) -> StepEffect:
    """`moved` has the same thresholds under each of the terms that a difference takes."""
    crossed, shift, stretch = None, 0.0, 0.0
    for others in moved:
        for before, after in zip(unmoved, others, strict=True):
            is_certain = before.deviations == 0
            changes_side = np.sign(before.gaps) != np.sign(after.gaps)
            if before.name and (is_certain & changes_side).any():
                crossed = before
            nearest = np.where(changes_side, 0, np.minimum(abs(before.gaps), abs(after.gaps)))
            scales = np.where(is_certain, 1.0, before.deviations)
            counts = ~is_certain & (nearest / scales < before.reach)
            shifts = abs(after.gaps - before.gaps) / scales
            stretches = abs(after.deviations - before.deviations) / scales
            shift = max(shift, float(shifts[counts].max(initial=0)))
            stretch = max(stretch, float(stretches[counts].max(initial=0)))
    return StepEffect(crossed, shift, stretch)


def _log_deviations(terms: Terms) -> Floats:
    """Of the price on each fixing, today's included."""
    return np.append(np.zeros(terms.today), terms.model.log_deviations(terms.calendar))


def of_claim(terms: Terms, claim: Claim) -> Threshold:
    """The claim's average against its strike. The deviation is that of its linear part."""
    amounts = claim.weights * terms.forwards
    if isinstance(terms.model, BlackScholes):
        deviation = math.sqrt(terms.model.log_variance(terms.calendar, amounts[terms.today :]))
    else:
        deviation = float(np.abs(amounts) @ _log_deviations(terms))
    mean = math.exp(claim.weights @ np.log(terms.forwards)) if claim.geometric else amounts.sum()
    gap = np.array([mean - terms.strike])
    return Threshold("the strike", gap, np.array([deviation]), is_jump=claim.pays == "cash")


def of_last_prices(terms: Terms) -> Threshold:
    """For a payoff of unknown form: each asset's last log price, against the strike if any."""
    last = slice(-terms.model.asset_count, None)
    gaps = np.log(terms.forwards[last] / terms.strike if terms.strike > 0 else terms.forwards[last])
    return Threshold("", gaps, _log_deviations(terms)[last])


def of_barrier(terms: Terms, barrier: float, *, watches_always: bool) -> Threshold:
    """Under continuous monitoring the dates do not matter, and only today's price is special."""
    rows = slice(terms.today if watches_always else None)
    gaps, deviations = np.log(terms.forwards[rows] / barrier), _log_deviations(terms)[rows]
    return Threshold("the barrier", gaps, deviations, is_jump=True, reach=_OUT_OF_REACH)
