"""The limit along a ladder of levels, by multilevel QMC (Giles, 2008; Giles and Waterhouse, 2009).

The stopping rule says when to end. This module chooses each next step: a finer level, more points
for the sampling error, or more points where they tell most about the bias.
"""

import math
from dataclasses import replace

from qmcstudy.solve import bookmarks
from qmcstudy.solve.allocation import Allocation, added_work, allocate
from qmcstudy.solve.bookmarks import Bookmark
from qmcstudy.solve.goal import REPLICATES
from qmcstudy.solve.ladder import LEAST_LEVELS, Ladder
from qmcstudy.solve.level_samples import LevelSamples, QuantityLevels, correction_series
from qmcstudy.solve.single import FORECAST_TRUSTED_FROM
from qmcstudy.solve.trial import Trial
from qmcstudy.solve.verdict import Shortage, Verdict
from qmcstudy.stopping.evidence import Evidence, QuantityEvidence

#: The first levels give the four corrections that the bias is fitted on.
_FIRST_LEVELS = 5
#: A finer level starts with this n.
_NEW_LEVEL_N = 2**4
#: The bias is meant to take at most this share of the tolerance, and the sampling error the rest.
_BIAS_SHARE = 1 / 2
#: At the finest level the bias may take this share. The rest would need too many points.
_LAST_BIAS_SHARE = 7 / 8
#: The likeliest bias is no longer mostly noise once its bound is within this factor of it.
_RESOLVED = 2.5
#: The last correction is known well once its standard error is this share of it, or this share of
#: the tolerance. More points are then no use for a bound within this factor of a noiseless one.
_KNOWN_RELATIVE, _KNOWN_ABSOLUTE, _SHARPEST = 1 / 8, 1 / 16, 1.2
#: A finer level is expected to take this share off the bias, as at an order of about a half.
_FINER_GAIN = 1 / 4
#: Where any of the last few corrections was 0, an answer is checked against a much finer level.
_RECENT_CORRECTIONS, _LEVELS_AHEAD = 3, 4
#: That check takes this share of the work so far, and at least this n.
_AHEAD_SHARE, _LEAST_AHEAD_N = 1 / 4, 4
#: The default budget is given up if a plan needs this many times as much.
_HOPELESS = 16


def solve_by_levels(trial: Trial, ladder: Ladder) -> Verdict:
    bookmarks.restore(trial, ladder.cells)
    verdict = _Climb(trial, ladder).run()
    if verdict.is_met:
        bookmarks.leave(trial, {Bookmark.BASE: verdict.base, Bookmark.FINEST: verdict.cells[-1]})
    return verdict


class _Climb:
    def __init__(self, trial: Trial, ladder: Ladder) -> None:
        self._trial, self._cells, self._costs = trial, ladder.cells, ladder.resolutions
        self._ladder, self._tolerance = ladder, trial.goal.tolerance

    def run(self) -> Verdict:
        trial = self._trial
        count, bases = self._open()
        levels = self._levels(count)
        # Of the bases of earlier answers, one that meets the tolerance as it is serves again.
        bases.sort(key=lambda base: self._evidence(levels, base).excess(self._tolerance))
        base = next((x for x in bases if self._judge(levels, x).is_met), bases[0])
        while True:
            base = max(base, levels.coarsest_base)
            verdict = self._judge(levels, base)
            if verdict.is_final:
                return verdict
            now = Allocation(base, [trial.reached[cell] for cell in verdict.cells])
            if self._have_levels_run_out(levels, verdict.evidence):
                return verdict.short_of(Shortage.LEVELS)
            step, aim = self._next_step(levels, verdict.evidence, now)
            if self._is_beyond_budget(step, aim):
                return verdict.short_of(Shortage.EVALUATIONS)
            self._expect(now, step, aim)
            trial.advance(dict(zip(self._cells, step.sizes, strict=False)))
            levels, base = self._levels(len(step.sizes)), step.base

    def _open(self) -> tuple[int, list[int]]:
        """Run the first levels. Returns how many levels there are, and the bases to try."""
        trial, cells = self._trial, self._cells
        count = min(_FIRST_LEVELS, len(cells))
        for n in trial.opening_sizes(cells[:count]):
            trial.advance(dict.fromkeys(cells[:count], n))
            trial.note(cells[:count], cells[0], self._evidence(self._levels(count), 0))
        for finest in bookmarks.marked(trial, Bookmark.FINEST, cells):
            used = cells[: cells.index(finest) + 1]
            if len(used) >= LEAST_LEVELS and all(cell in trial.samples for cell in used):
                count = max(count, len(used))
        bases = [cells.index(x) for x in bookmarks.marked(trial, Bookmark.BASE, cells[:count])]
        return count, bases or [0]

    def _levels(self, count: int) -> LevelSamples:
        samples = [self._trial.samples[cell] for cell in self._cells[:count]]
        return LevelSamples(samples, self._ladder)

    def _evidence(self, levels: LevelSamples, base: int) -> Evidence:
        return levels.evidence(base, self._trial.goal.least_points)

    def _judge(self, levels: LevelSamples, base: int) -> Verdict:
        cells, evidence = self._cells[: len(levels.samples)], self._evidence(levels, base)
        verdict = self._trial.judge(cells, cells[base], evidence)
        if verdict.is_met and self._look_ahead(levels):
            return self._trial.judge(cells, cells[base], self._evidence(levels, base))
        return verdict

    def _look_ahead(self, levels: LevelSamples) -> bool:
        """Where levels tie, their corrections show no law, so a much finer level is compared.

        The bias is raised to what that level surely adds. Returns whether any bias was raised.
        """
        trial, count = self._trial, len(levels.samples)
        tying = [x for x in levels.quantities.values() if x.has_ties(_RECENT_CORRECTIONS)]
        if not tying or count == len(self._cells):
            return False
        far = min(count - 1 + _LEVELS_AHEAD, len(self._cells) - 1)
        sizes = [trial.reached[cell] for cell in self._cells[:count]]
        affordable = _AHEAD_SHARE * added_work([], sizes, self._costs) / self._costs[far]
        n = min(max(affordable, _LEAST_AHEAD_N), sizes[-1])
        wanted = {self._cells[far]: max(1 << int(math.log2(n)), trial.smallest_n(self._cells[far]))}
        if trial.cost(wanted) > trial.room:
            return False
        trial.advance(wanted)
        raised = False
        for each in tying:
            ahead = trial.samples[self._cells[far]]
            skip = correction_series(levels.samples[-1], ahead, each.name).spread
            surely = abs(skip.mean) - skip.half_width(self._tolerance.level)
            if surely > levels.biases[each.name].least:
                levels.biases[each.name] = levels.biases[each.name].at_least(surely)
                raised = True
        return raised

    def _judged(self, evidence: Evidence) -> list[QuantityEvidence]:
        return [
            each
            for each in evidence.quantities
            if self._tolerance.applies_to(each.name) and not each.is_constant
        ]

    def _allowed(self, quantity: QuantityEvidence) -> float:
        return self._tolerance.allowed(quantity.name, quantity.spread.mean)

    def _width(self, quantity: QuantityEvidence) -> float:
        """Without the bias."""
        return replace(quantity, bias=0.0).half_width(self._tolerance.level)

    def _have_levels_run_out(self, levels: LevelSamples, evidence: Evidence) -> bool:
        """Whether the finest level is in use, and no further points would make its bias fit."""
        if len(levels.samples) < len(self._cells):
            return False
        for each in self._judged(evidence):
            # A relative tolerance is as uncertain as the mean.
            largest_mean = abs(each.spread.mean) + self._width(each)
            most_bias = _LAST_BIAS_SHARE * self._tolerance.allowed(each.name, largest_mean)
            bias, own = levels.biases[each.name], levels.quantities[each.name]
            last = own.spreads[-1]
            known_to = max(_KNOWN_RELATIVE * abs(last.mean), _KNOWN_ABSOLUTE * most_bias)
            if bias.most <= most_bias or last.standard_error > known_to:
                continue
            noiseless = own.bias(growth=[math.inf] * len(own.spreads))
            if bias.least > most_bias or bias.most <= _SHARPEST * noiseless.most:
                return True
        return False

    def _next_step(
        self, levels: LevelSamples, evidence: Evidence, now: Allocation
    ) -> tuple[Allocation, Allocation | None]:
        """The next step, and the plan that it leads towards, if one can be foreseen."""
        judged, has_finer = self._judged(evidence), len(now.sizes) < len(self._cells)
        doubled = [2 * n if level == now.base else n for level, n in enumerate(now.sizes)]
        if not evidence.is_exact and not any(each.varies for each in evidence.quantities):
            # The coarse levels may be blind to what the finer ones vary by.
            return (self._finer(now) if has_finer else Allocation(now.base, doubled)), None
        seen_enough = evidence.is_exact or all(x.is_representative for x in judged if x.varies)
        if not judged or not seen_enough or evidence.points < evidence.least_points:
            return Allocation(now.base, doubled), None

        if has_finer and (evidence.is_exact or any(self._needs_finer(levels, x) for x in judged)):
            return self._finer(now), None
        targets = {x.name: self._sampling_target(x) for x in judged}
        if any(self._width(each) > targets[each.name] for each in judged):
            aim = allocate(levels, evidence, now, self._costs, targets, self._tolerance.level)
            sizes = [min(goal, 2 * n) for goal, n in zip(aim.sizes, now.sizes, strict=True)]
            bias_fits = all(each.bias < self._allowed(each) for each in judged)
            return Allocation(aim.base, sizes), aim if bias_fits else None
        worst = max(judged, key=lambda each: each.excess(self._tolerance))
        return self._best_step(levels.quantities[worst.name], worst, now), None

    def _sampling_target(self, quantity: QuantityEvidence) -> float:
        allowed = self._allowed(quantity)
        return max(allowed - quantity.bias, (1 - _BIAS_SHARE) * allowed)

    def _needs_finer(self, levels: LevelSamples, quantity: QuantityEvidence) -> bool:
        """Whether the bias is surely too large, or probably so and no longer mostly noise."""
        bias, allowed = levels.biases[quantity.name], self._allowed(quantity)
        is_resolved = bias.most < _RESOLVED * bias.likely and self._width(quantity) < allowed
        return (bias.likely if is_resolved else bias.least) > _BIAS_SHARE * allowed

    def _finer(self, now: Allocation) -> Allocation:
        least = self._trial.smallest_n(self._cells[len(now.sizes)])
        return Allocation(now.base, [*now.sizes, max(min(_NEW_LEVEL_N, now.sizes[-1]), least)])

    def _best_step(
        self, own: QuantityLevels, quantity: QuantityEvidence, now: Allocation
    ) -> Allocation:
        """The step that takes most off the sampling error and the bias together, for its work.

        It doubles the points of one correction, and of every coarser level that has no more.
        """
        sizes, width, bias = now.sizes, self._width(quantity), own.bias()
        terms = [own.levels[now.base].spread, *own.spreads[now.base :]]
        variance = sum(each.deviation**2 for each in terms)
        shared = list(map(min, sizes, sizes[1:]))
        gains: list[tuple[float, Allocation]] = []
        # Each choice is the last level that grows, and the n that doubles. The base comes first.
        for last, n in [(now.base, sizes[now.base]), *enumerate(shared, 1)]:
            new = [max(old, 2 * n) if level <= last else old for level, old in enumerate(sizes)]
            growth = [min(new[at], new[at + 1]) / old for at, old in enumerate(shared)]
            factors = [new[now.base] / sizes[now.base], *growth[now.base :]]
            left = sum(x.deviation_at(x.n * k) ** 2 for x, k in zip(terms, factors, strict=True))
            gain = width * (1 - math.sqrt(left / variance)) if variance else 0.0
            if bias.most < math.inf:
                gain += max(bias.most - own.bias(growth).most, 0.0)
            gains.append((gain, Allocation(now.base, new)))
        if len(sizes) < len(self._cells):
            gains.append((_FINER_GAIN * bias.likely, self._finer(now)))
        return max(gains, key=lambda x: x[0] / added_work(sizes, x[1].sizes, self._costs))[1]

    def _is_beyond_budget(self, step: Allocation, aim: Allocation | None) -> bool:
        trial = self._trial
        if trial.cost(dict(zip(self._cells, step.sizes, strict=False))) > trial.room:
            return True
        if aim is None or trial.goal.budget_is_given or trial.evaluations < FORECAST_TRUSTED_FROM:
            return False
        return REPLICATES * sum(aim.sizes) > _HOPELESS * trial.goal.budget

    def _expect(self, now: Allocation, step: Allocation, aim: Allocation | None) -> None:
        if aim is None:
            self._trial.job.expect(None)
        else:
            later = added_work(step.sizes, aim.sizes, self._costs)
            self._trial.job.expect(later / added_work(now.sizes, step.sizes, self._costs))
