"""Sharing points among levels, so that the sampling error fits for the least work."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.solve.level_samples import LevelSamples
from qmcstudy.stopping.evidence import Evidence
from qmcstudy.stopping.findings import Findings
from qmcstudy.stopping.spread import Spread

#: Every n that a plan may give a level.
_SIZES = np.exp2(np.arange(48.0))
#: Another level becomes the base only if its plan takes at most this share of the work.
_CLEARLY_CHEAPER = 0.75
#: A width counts as at most this many times its target, so that its square cannot overflow.
_LARGEST_RATIO = 1e100


class Allocation(NamedTuple):
    base: int
    #: The n of every level.
    sizes: list[int]


def allocate(
    levels: LevelSamples,
    evidence: Evidence,
    now: Allocation,
    costs: Floats,
    targets: Mapping[str, float],
    confidence: float,
) -> Allocation:
    """The cheapest plan that is expected to meet the targets. It adds at least one doubling.

    Where levels couple badly the cheapest base is the finest, and the method is a single level.

    Args:
        evidence: its findings, of the present base, are taken to hold for any other.
        costs: of one point at each level.
        targets: the half-width that each quantity may have, without its bias.
    """
    hidden = {name: _hidden_widths(evidence.findings.get(name), evidence) for name in targets}

    def variance_shares(spreads: Mapping[str, Spread], *, is_base: bool) -> Floats:
        """A term's squared width over the squared target, as (quantity, size)."""
        rows = []
        for name, spread in spreads.items():
            widths = spread.half_width(confidence) * (spread.n / _SIZES) ** spread.rate
            if is_base:
                jumps, tails = hidden[name]
                widths = np.hypot(widths, jumps) + tails
            with np.errstate(over="ignore"):
                ratios = widths / max(targets[name], np.finfo(float).tiny)
            rows.append(np.minimum(ratios, _LARGEST_RATIO) ** 2)
        return np.array(rows)

    judged = {name: levels.quantities[name] for name in targets}
    corrections = [
        variance_shares({k: each.spreads[at] for k, each in judged.items()}, is_base=False)
        for at in range(len(now.sizes) - 1)
    ]
    plans = []
    for base in range(levels.coarsest_base, len(now.sizes)):
        own = variance_shares({k: x.levels[base].spread for k, x in judged.items()}, is_base=True)
        shares = np.array([own, *corrections[base:]])
        sizes = _greedy_sizes(shares, now.sizes[base:], costs[base : len(now.sizes)])
        plans.append(Allocation(base, [*now.sizes[:base], *sizes]))

    def handicapped_work(plan: Allocation) -> float:
        work = added_work(now.sizes, plan.sizes, costs)
        return work * (_CLEARLY_CHEAPER if plan.base == now.base else 1)

    return min(plans, key=handicapped_work)


def added_work(before: Sequence[int], after: Sequence[int], costs: Floats) -> float:
    """Of one replicate. `after` may have more levels."""
    spent = np.array(before, float) @ costs[: len(before)]
    return float(np.array(after, float) @ costs[: len(after)] - spent)


def _hidden_widths(findings: Findings | None, evidence: Evidence) -> tuple[Floats, Floats]:
    """What jumps and tails can hide at each size."""
    if findings is None:
        return np.zeros(len(_SIZES)), np.zeros(len(_SIZES))
    points = _SIZES * (evidence.points / evidence.n)
    jumps = np.array([findings.jump_error(each) for each in points])
    return jumps, np.array([findings.tail_error(each) for each in points])


def _greedy_sizes(shares: Floats, sizes: Sequence[int], costs: Floats) -> list[int]:
    """Double whichever n takes away most variance for its work, as Giles and Waterhouse (2009) do.

    A level needs at least the points of every finer one, since it is that one's coarse term.

    Args:
        shares: as (term, quantity, size). They must sum to at most 1 for every quantity.
    """
    terms = np.arange(len(sizes))
    start = np.array([n.bit_length() - 1 for n in sizes])
    powers = np.maximum.accumulate(start[::-1])[::-1]
    while powers[0] < len(_SIZES) - 1:
        totals = shares[terms, :, powers].sum(axis=0)
        if totals.max() <= 1 and np.any(powers > start):
            break
        worst = shares[:, totals.argmax()]
        gains = (worst[terms, powers] - worst[terms, powers + 1]) / (_SIZES[powers] * costs)
        chosen = gains.argmax()
        powers[(terms <= chosen) & (powers == powers[chosen])] += 1
    return [1 << int(power) for power in powers]
