"""Multilevel QMC (Giles, 2008; Giles and Waterhouse, 2009), on cells that share their points.

With Q_l(n) the estimate of level l, the answer is Q_b(n_b) plus the sum over l > b of
Q_l(n_l) - Q_(l-1)(n_l). Since n_l falls with l, each coarse term is a prefix of work that is done.
The base b is whichever is expected to need least work, so where levels couple badly it is the
finest, and the method is a single level.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from qmcstudy.analysis.wording.number_formats import scientific
from qmcstudy.cells import Cell
from qmcstudy.kernels.jit import Floats
from qmcstudy.solve.single import Finding, is_representative, known_trouble, out_of_budget
from qmcstudy.solve.spread import Spread
from qmcstudy.solve.trial import Trial

LEAST_LEVELS = 3
_FIRST_N, _FIRST_BASE_N = 2**4, 2**7
#: The bias is fitted on so many corrections, each trusted to this share, at any of these orders.
_FITTED, _MISFIT, _ORDERS = 4, 0.1, np.linspace(0.5, 2.5, 41)
#: Levels below the base serve the bias alone. Each gets this share of the base's work.
_BELOW_BASE = 1 / 16


@dataclass(frozen=True)
class Ladder:
    """From coarse to fine."""

    cells: list[Cell]
    #: How fine each level is, such as its number of steps. Its work is taken to be in proportion.
    resolutions: Floats


def climb(trial: Trial, ladder: Ladder) -> Finding:
    cells, goal, factor = ladder.cells, trial.goal, trial.factor
    small = goal.left < 2 * LEAST_LEVELS * trial.cost(cells[0], _FIRST_BASE_N)
    n, base = [2 if small else _FIRST_BASE_N] * min(LEAST_LEVELS + 1, len(cells)), 0
    while True:
        trial.advance(dict(zip(cells, n, strict=False)))
        samples = [trial.samples[cell] for cell in cells[: len(n)]]
        plain = [sample.spread() for sample in samples]
        steps, differences = _corrections(trial, cells[: len(n)])
        total = samples[base].values[:, -1] + sum(each[:, -1] for each in differences[base:])
        mean, allowed = total.mean(axis=-1), goal.tolerance.allowed(total.mean(axis=-1))
        parts = np.hypot.reduce([each.deviation for each in (plain[base], *steps[base:])])
        width = np.maximum(factor * np.maximum(total.std(axis=-1, ddof=1), parts), samples[0].floor)
        likely, bias = _bias(steps, ladder.resolutions[: len(n)], trial.replicates)

        finding = partial(Finding, cells[: len(n)], samples[0].names, mean, width + bias, bias)
        certain = all(trial.definitions.integrand(cell).is_certain for cell in cells[: len(n)])
        if reason := known_trouble(trial, cells[base], plain[base], allowed, certain=certain):
            return finding(reason)
        sound = certain or is_representative(trial, cells[base], plain[base])
        if sound and np.all(width + bias <= allowed):
            reason = trial.tail_trouble(cells[base])
            if reason or goal.spent[trial, cells[base]] >= 4 * trial.probed(cells[base]):
                return finding(reason or "")
        finer = np.any((likely > allowed / 2) | ((bias > allowed / 2) & (width <= allowed / 2)))
        # Where the bias is mostly noise, more points below the base cost less than a finer level.
        thin = [level for level in range(max(base - _FITTED, 0), base) if n[level] < n[base]]
        if thin and np.any((bias > allowed / 2) & (likely < allowed / 4) & (width <= allowed)):
            n = [size << (level in thin) for level, size in enumerate(n)]
        elif sound and finer and len(n) < len(cells):
            n.append(min(_FIRST_N, n[-1]))
        elif sound and np.any(
            (bias > allowed * 7 / 8) & (width <= np.maximum(allowed / 8, likely))
        ):
            return finding(
                f"the levels ran out: the finest has a bias of up to {scientific(bias.max())}. "
                "Add finer values to refine, or raise the tolerance."
            )
        else:
            room = np.maximum(allowed - bias, allowed / (2 if len(n) < len(cells) else 8))
            base, n = _allocate(plain, steps, n, ladder.resolutions, room / factor, base)
            n[base] *= 1 if sound else 2
        if sum(trial.cost(cell, size) for cell, size in zip(cells, n, strict=False)) > goal.left:
            return finding(out_of_budget(trial, plain[0], 0))


def _corrections(trial: Trial, cells: list[Cell]) -> tuple[list[Spread], list[Floats]]:
    """Of each level over the one before, on the points that both have."""
    spreads, differences = [], []
    for coarse, fine in itertools.pairwise(trial.samples[cell] for cell in cells):
        sizes = min(coarse.sizes, fine.sizes, key=len)
        differences.append(fine.values[:, : len(sizes)] - coarse.values[:, : len(sizes)])
        spreads.append(Spread.of(differences[-1], sizes, fine.floor))
    return spreads, differences


def _bias(steps: list[Spread], resolutions: Floats, replicates: int) -> tuple[Floats, Floats]:
    """The likeliest size of what the finest level lacks, and the largest that fits the data.

    The error of a level is taken to be c / resolution^order, with c and the order unknown.
    """
    means = np.array([step.mean for step in steps[-_FITTED:]])
    errors = np.array([step.deviation for step in steps[-_FITTED:]]) / np.sqrt(replicates)
    age = np.arange(len(means), 0, -1)[:, None]  # coarser levels follow the law less closely
    errors = np.hypot(errors, _MISFIT * age * means) + 1e-300
    powers = (resolutions[-len(means) - 1 :] / resolutions[-1]) ** -_ORDERS[:, None]
    shapes = -np.diff(powers, axis=1)[..., None] / errors * errors.min(axis=0)
    norms = np.sqrt((shapes**2).sum(axis=1))
    scaled = (shapes * means / errors).sum(axis=1) / norms
    misfit = ((means / errors) ** 2).sum(axis=0) - scaled**2
    slack = misfit.min(axis=0) + 2 - misfit
    each = errors.min(axis=0) / norms
    most = np.where(slack >= 0, (np.abs(scaled) + np.sqrt(np.abs(slack))) * each, 0).max(axis=0)
    best = misfit.argmin(axis=0)[None]
    likely = np.take_along_axis(np.maximum(np.abs(scaled) - 1, 0) * each, best, axis=0)[0]
    # Corrections that follow no such law, as when they change sign, count in full.
    lawless = misfit.min(axis=0) > 3 * len(means)
    last = np.abs(means[-2:]).max(axis=0) / (resolutions[-1] / resolutions[-2] - 1)
    return likely, np.where(lawless, np.maximum(most, last), most)


def _allocate(
    plain: list[Spread], steps: list[Spread], n: list[int], costs: Floats, target: Floats, old: int
) -> tuple[int, list[int]]:
    """The base, and each level's next n: one doubling towards the cheapest way to the target."""
    plans = {b: _plan([plain[b], *steps[b:]], n[b:], costs[b:], target) for b in range(len(n))}

    def cost(base: int) -> float:
        added = (np.array(plans[base], float) - n[base:]) @ costs[base : len(n)]
        return float(added * (1 if base == old else 1.3))

    base = min(plans, key=cost)
    aims = [*n[:base], *plans[base]]
    if aims == n:  # the forecast was too hopeful
        aims[base:] = _plan([plain[base], *steps[base:]], n[base:], costs[base:], target, least=1)
    new = [min(aim, 2 * now) for aim, now in zip(aims, n, strict=True)]
    for level in range(len(n) - 2, base - 1, -1):
        new[level] = max(new[level], new[level + 1])
    for level in range(max(base - _FITTED, 0), base):
        share = min(_BELOW_BASE * costs[base] / costs[level], 1)
        new[level] = max(new[level], 1 << max(int(new[base] * share).bit_length() - 1, 0))
    return base, new


def _plan(
    terms: list[Spread], n: list[int], costs: Floats, target: Floats, least: int = 0
) -> list[int]:
    """Double whichever n cuts most variance for its work, until the target is met."""
    sizes = np.maximum.accumulate(np.array(n, float)[::-1])[::-1]
    target = np.maximum(target, 1e-150)
    shares = (
        np.array([term.at(size) / target for term, size in zip(terms, sizes, strict=True)]) ** 2
    )
    kept = np.array([4.0**-term.rate for term in terms])
    for step in range(64 * len(terms)):
        if step >= least and shares.sum(axis=0).max() <= 1:
            break
        worst = shares.sum(axis=0).argmax()
        gains = (shares * (1 - kept))[:, worst] / (sizes * costs[: len(sizes)])
        level = int(gains.argmax())
        doubled = (np.arange(len(sizes)) <= level) & (sizes == sizes[level])
        sizes[doubled] *= 2
        shares[doubled] *= kept[doubled]
    return [int(size) for size in sizes]
