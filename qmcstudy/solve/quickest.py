"""One integral, by whichever method is expected to be quickest."""

from collections.abc import Sequence

from qmcstudy.cells import Cell
from qmcstudy.solve import bookmarks
from qmcstudy.solve.bookmarks import Bookmark
from qmcstudy.solve.candidates import seconds_per_point
from qmcstudy.solve.goal import REPLICATES
from qmcstudy.solve.race import forecast, race
from qmcstudy.solve.single import evidence_of, follow
from qmcstudy.solve.trial import SCOUTED_N, Trial
from qmcstudy.solve.verdict import Shortage, Verdict
from qmcstudy.stopping.decision import Failed


def solve_by_quickest(trial: Trial, cells: Sequence[Cell]) -> Verdict:
    """Scout, race if there is far to go, and follow the winner. The default cell comes first."""
    trial.scout = cells[0]
    bookmarks.restore(trial, cells)
    verdict = _scout(trial, cells)
    if not verdict.is_final:
        winner = race(trial, cells, verdict)
        is_holder = winner == verdict.base
        verdict = follow(trial, winner) if is_holder else _challenge(trial, winner, verdict)
    if verdict.shortage is Shortage.POINTS and verdict.base.points != cells[0].points:
        verdict = follow(trial, verdict.base._replace(points=cells[0].points))
    if verdict.is_met:
        bookmarks.leave(trial, {Bookmark.ANSWERED: verdict.base})
    return verdict


def _scout(trial: Trial, cells: Sequence[Cell]) -> Verdict:
    """Start from the best of the store's earlier answers, or else from the default."""
    earlier = bookmarks.marked(trial, Bookmark.ANSWERED, cells)
    earlier.sort(key=lambda cell: evidence_of(trial, cell).excess(trial.goal.tolerance))
    verdicts = []
    for cell in earlier or cells[:1]:
        verdicts.append(follow(trial, cell, until=SCOUTED_N))
        if verdicts[-1].is_met:
            return verdicts[-1]
    return min(verdicts, key=lambda each: (each.is_final, forecast(trial, each).seconds))


def _challenge(trial: Trial, winner: Cell, holder: Verdict) -> Verdict:
    """Follow a new method, and go back to the holder if it does not keep its promise.

    It doubles once before it is judged, since a winner's spread is likely to be low by chance. Its
    promise is checked once it has had the work that the holder was expected to need.
    """
    doubled = {winner: 2 * trial.reached[winner]}
    if trial.cost(doubled) <= trial.room:
        trial.advance(doubled)
    holder_seconds = forecast(trial, holder).seconds
    checked_at = holder_seconds / (REPLICATES * seconds_per_point(trial.definitions, winner))
    verdict = follow(trial, winner, until=checked_at)
    if isinstance(verdict.decision, Failed):
        return follow(trial, holder.base)
    if verdict.is_final:
        return verdict
    is_still_cheaper = forecast(trial, verdict).seconds < holder_seconds
    return follow(trial, winner if is_still_cheaper else holder.base)
