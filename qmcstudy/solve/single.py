"""Following one cell until its interval is narrow enough, or clearly cannot become so."""

from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.analysis.wording.number_formats import scientific
from qmcstudy.cells import Cell
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.cell_warning import WarningKind
from qmcstudy.solve.spread import Spread
from qmcstudy.solve.trial import Trial

FIRST_N = 2**7
#: Coordinates, and evaluations, after which values that are all equal are given up on.
_TIED_COORDINATES, _TIED_EVALUATIONS = 2**27, 2**21
#: A forecast is trusted to say "never" from this many evaluations on.
_LEAST_TO_GIVE_UP = 2**20
#: From here on the tails are checked before the end, since infinite variance may never get there.
_PROBED_FROM = 2**22


@dataclass(frozen=True)
class Finding:
    """Each array has an entry for each quantity."""

    cells: list[Cell]
    names: list[str]
    mean: Floats
    #: Half the interval, with the bias.
    width: Floats
    bias: Floats
    #: Why it is no success. It is None if there is more to do, and "" if it is one.
    failure: str | None
    controlled: bool = False


EXHAUSTED = "Choose another sequence."


def first_size(trial: Trial, cell: Cell) -> int:
    n = FIRST_N
    while n > 1 and trial.cost(cell, n) > 0.7 * trial.goal.left:
        n //= 2
    while not trial.sizes(cell, n) and n < 2**32:
        n *= 2
    return n


def follow(
    trial: Trial, cell: Cell, coefficients: Floats | None = None, until: int = 2**60
) -> tuple[Finding, Spread]:
    """Double n, as far as `until` at most."""
    n = trial.reached.get(cell) or first_size(trial, cell)
    while True:
        trial.advance({cell: n})
        sample = trial.samples[cell]
        spread, other = sample.spread(), sample.spread(coefficients)
        if controlled := bool(np.all(other.deviation < spread.deviation)):
            spread = replace(other, seen=spread.seen, varies=spread.varies)
        width = np.maximum(trial.factor * spread.deviation, sample.floor)
        failure = _verdict(trial, cell, spread, width)
        finding = Finding([cell], sample.names, spread.mean, width, 0 * width, failure, controlled)
        if failure is not None or n >= until:
            return finding, spread
        allowed = trial.goal.tolerance.allowed(spread.mean) / trial.factor
        far = spread.needed(allowed, optimism=0.5) > 4 * n and 4 * n <= until
        n *= 4 if far and trial.cost(cell, 4 * n) <= trial.goal.left else 2


def _verdict(trial: Trial, cell: Cell, spread: Spread, width: Floats) -> str | None:
    goal, sample = trial.goal, trial.samples[cell]
    allowed = goal.tolerance.allowed(spread.mean)
    certain = trial.definitions.integrand(cell).is_certain
    if reason := known_trouble(trial, cell, spread, allowed, certain=certain):
        return reason
    if np.all(width <= allowed) and (certain or is_representative(trial, cell, spread)):
        if reason := trial.tail_trouble(cell):
            return reason
        # A tail that took many points to see must be within the answer's reach too.
        if goal.spent[trial, cell] >= 4 * trial.probed(cell) or not goal.left:
            return next(
                (c.text for c in trial.cautions(cell) if c.kind == WarningKind.NO_DERIVATIVE), ""
            )
    if goal.spent[trial, cell] >= _PROBED_FROM and (reason := trial.tail_trouble(cell)):
        return reason
    following = trial.sizes(cell, 8 * trial.reached[cell])
    if following[-1] <= sample.sizes[-1]:
        return f"{cell.points.sequence} has no more than {spread.n:,} points. {EXHAUSTED}"
    forecast = spread.needed(allowed / trial.factor) * trial.replicates
    if trial.cost(cell, 2 * trial.reached[cell]) > goal.left:
        return out_of_budget(trial, spread, forecast)
    hopeless = spread.needed(allowed / trial.factor, 0.25) * trial.replicates > goal.budget
    hopeless &= bool(spread.seen.all()) and goal.spent[trial, cell] >= _LEAST_TO_GIVE_UP
    may_be_zero = not goal.tolerance.atol and np.any(np.abs(spread.mean) < spread.deviation * 2)
    hopeless |= bool(may_be_zero and spread.seen.all()) and goal.spent[trial, cell] >= _PROBED_FROM
    if hopeless and not goal.insists:
        return trial.tail_trouble(cell) or out_of_budget(trial, spread, forecast)
    return None


def is_representative(trial: Trial, cell: Cell, spread: Spread) -> bool:
    """Whether the replicates have met enough of the integrand for their spread to be trusted."""
    least = (
        each.below or 0 for each in trial.cautions(cell) if each.kind == WarningKind.HEAVY_TAIL
    )
    return bool(spread.seen.all()) and spread.n >= max(least, default=0)


def known_trouble(
    trial: Trial, cell: Cell, spread: Spread, allowed: Floats, *, certain: bool = False
) -> str | None:
    """What no further points would mend."""
    sample, spent = trial.samples[cell], trial.goal.spent[trial, cell]
    for caution in trial.cautions(cell):
        if caution.kind == WarningKind.INFINITE_VARIANCE and caution.quantity in (
            None,
            *sample.names,
        ):
            return caution.text
    enough = min(_TIED_EVALUATIONS, _TIED_COORDINATES // cell.dimension)
    if not certain and not spread.varies.all() and spent >= enough:
        return all_equal(trial, cell, spread)
    rough = np.abs(spread.mean) > 4 * trial.factor * spread.deviation
    for at in np.flatnonzero((allowed < sample.floor) & (rough | (spent >= enough))):
        if spread.varies[at] or certain:
            return (
                f"the tolerance of {scientific(allowed[at])} is below the rounding of "
                f"{sample.names[at]!r}, which is about {scientific(sample.floor[at])}. Raise it."
            )
    return None


def all_equal(trial: Trial, cell: Cell, spread: Spread) -> str:
    at = int(spread.varies.argmin())
    return (
        f"every estimate of {trial.samples[cell].names[at]!r} was equal to {spread.mean[at]:.12g}, "
        f"over {trial.goal.spent[trial, cell]:,} points. It may be constant, or may underflow, or "
        "the points may have missed a rare event: rescale it, or use importance sampling."
    )


def out_of_budget(trial: Trial, spread: Spread, forecast: float) -> str:
    goal = trial.goal
    start = f"the budget of {goal.budget:,} evaluations is not enough"
    if not spread.seen.all():
        equal = "were all equal" if not spread.varies.all() else "nearly all agreed"
        return f"{start}: the replicates {equal}, as on a rare event. Raise max_evaluations."
    if not goal.tolerance.atol and np.any(np.abs(spread.mean) < trial.factor * spread.deviation):
        return f"{start}: the integral may be 0, where rtol alone cannot be met. Give atol too."
    need = f": it would take about {scientific(forecast, 1)}" if forecast > goal.budget else ""
    return f"{start}{need}. Raise max_evaluations, or the tolerance."
