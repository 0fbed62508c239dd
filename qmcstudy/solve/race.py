"""Choosing a method on small n: first what is done to the integrand, and then the points."""

from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.cells import Cell
from qmcstudy.kernels.jit import Floats
from qmcstudy.solve.candidates import pilot_points, work
from qmcstudy.solve.trial import Sample, Trial

#: Of the work that the leader is expected to need: what each of the two heats may take.
SHARE = 1 / 12
_FIRST_N = 2**7
#: A method that is expected to need this many times the leader's work drops out at once.
_HOPELESS = 16
#: The default keeps its place unless another is expected to need this share of its work.
_CLEAR = 0.7
#: So much of the gap between a method's fitted rate and the default's is put down to chance.
_RATE_NOISE = 0.2


@dataclass(frozen=True)
class Winner:
    cell: Cell
    #: For the controls, as (control, quantity), if they help.
    coefficients: Floats | None
    #: The modelled seconds that it is expected to need.
    seconds: float


def race(trial: Trial, cells: list[Cell], leader: Winner, allowed: Floats) -> Winner:
    """The trial has points of its own, so that the winner's luck does not reach the answer."""
    ways = [cell for cell in cells if cell.points == leader.cell.points]
    leader = _heat(trial, ways, leader, allowed)
    return _heat(
        trial, [cell for cell in cells if cell.integrand == leader.cell.integrand], leader, allowed
    )


def _heat(trial: Trial, cells: list[Cell], leader: Winner, allowed: Floats) -> Winner:
    def seconds(cell: Cell, points: float) -> float:
        return points * work(trial.definitions, cell)

    most = trial.goal.left / 4
    purse = min(SHARE * leader.seconds, seconds(leader.cell, most))
    holder, live, n = leader.cell, [leader.cell], _FIRST_N
    spent = seconds(holder, trial.cost(holder, n))
    for cell in sorted(set(cells) - {holder}, key=lambda c: (pilot_points(c), cells.index(c))):
        entry = seconds(cell, 2 * pilot_points(cell) + trial.cost(cell, n))
        if spent + entry <= purse and trial.sizes(cell, n):
            live, spent = [*live, cell], spent + entry
    if spent > purse or (len(live) == 1 and not _has_controls(trial, holder)):
        return leader
    while True:
        trial.advance({c: max(n, trial.reached.get(c, 0)) for c in live}, forgiving=True)
        live = [cell for cell in live if cell in trial.samples]
        fullest = max((len(trial.samples[cell].names) for cell in live), default=0)
        full = [cell for cell in live if len(trial.samples[cell].names) == fullest]
        usual = trial.samples[holder].spread().rate if holder in full else None
        found = [_forecast(trial, cell, allowed, usual) for cell in full]
        found.sort(key=lambda each: each.seconds * (_CLEAR if each.cell == holder else 1))
        if not found or found[0].seconds == np.inf:
            return leader
        kept = [each.cell for each in found if each.seconds <= _HOPELESS * found[0].seconds]
        live, n = kept[: max(len(found) * 2 // 3, 3)], 2 * n
        spent += sum(seconds(cell, max(trial.cost(cell, n), 0)) for cell in live)
        purse = min(SHARE * found[0].seconds, seconds(holder, most))
        if len(live) == 1 or spent > purse or n > 2**16:
            return found[0]


def _has_controls(trial: Trial, cell: Cell) -> bool:
    return "control" in trial.definitions.problem(cell.setting).roles().values()


def _forecast(trial: Trial, cell: Cell, allowed: Floats, usual: Floats | None) -> Winner:
    sample = trial.samples[cell]
    if len(allowed) != len(sample.names) or not allowed.all():  # the scout saw too little to say
        allowed = trial.goal.tolerance.allowed(sample.spread().mean)
    best = Winner(cell, None, np.inf)
    for coefficients in (None, *_coefficients(sample)):
        spread = sample.spread(coefficients)
        if usual is not None:
            chance = np.clip(spread.rate - usual, -_RATE_NOISE, _RATE_NOISE)
            spread = replace(spread, rate=spread.rate - chance)
        n = spread.needed(allowed / trial.factor) * (1 if coefficients is None else 1.5)
        fits = n < 2**40 and max(trial.sizes(cell, 2 * int(n) + 1), default=0) >= n / 2
        if spread.seen.all() and (fits or trial.definitions.family(cell.points).capacity > 2**40):
            seconds = max(n, _FIRST_N) * trial.replicates * work(trial.definitions, cell)
            best = min(best, Winner(cell, coefficients, seconds), key=lambda each: each.seconds)
    return best


def _coefficients(sample: Sample) -> list[Floats]:
    """Least squares across the replicates of the last few sizes, each scaled to count alike."""
    if not len(sample.controls):
        return []
    both = np.concatenate([sample.controls, sample.values])[:, -4:]
    both = both - both.mean(axis=-1, keepdims=True)
    both /= both[len(sample.controls)].std(axis=-1, keepdims=True) + 1e-300
    controls, values = np.split(both.reshape(len(both), -1), [len(sample.controls)])
    return [np.linalg.lstsq(controls.T, values.T, rcond=1e-10)[0]]
