"""How the backlogs of a user's function are rearranged once its cost is known."""

from collections import deque
from dataclasses import replace

from qmcstudy.cells import Cell, Setting
from qmcstudy.execution.call_sizes import CallSizes
from qmcstudy.execution.known_runs import MOST_KEPT_NUMBERS, NUMBERS_BESIDE_INPUTS, KnownRuns
from qmcstudy.study import spans
from qmcstudy.study.blocks import Backlog

#: Runs that were not asked for are kept only within this share of the limit, for each backlog.
_SHARE_KEPT_UNASKED = 1 / 32


def by_setting(backlog: Backlog) -> list[Backlog]:
    """The same work, without sharing a tile between different values of the parameters.

    Sharing saves only the making of the points, and lets a call that hangs hold up the others.
    """
    groups: dict[Setting, list[Cell]] = {}
    for cell in backlog.work.cells:
        groups.setdefault(cell.setting, []).append(cell)
    return [backlog.of_cells(cells) for cells in groups.values()]


def should_keep_unasked(sizes: CallSizes) -> bool:
    """Statistics take a replicate in one piece, so only kept runs can share it out or save it."""
    work = sizes.work
    each_point = len(work.cells) * (work.cells[0].dimension + NUMBERS_BESIDE_INPUTS) + sizes.values
    fits = sizes.points * each_point <= _SHARE_KEPT_UNASKED * MOST_KEPT_NUMBERS
    return work.whole_sample and sizes.is_costly and fits


def lacking_runs(backlog: Backlog, known_runs: KnownRuns) -> Backlog:
    """The part of a backlog that has no kept runs, as work that can be done in any order."""
    work = backlog.work
    replicates = max(span.replicates.stop for span in backlog.spans)
    lacking: tuple[spans.Span, ...] = ()
    for cell in work.cells:
        lacking = spans.union(
            lacking, known_runs.gaps(cell, work.series, replicates, work.sizes[-1])
        )
    return Backlog(
        replace(work, whole_sample=False),
        deque(spans.intersection(backlog.spans, lacking)),
    )
