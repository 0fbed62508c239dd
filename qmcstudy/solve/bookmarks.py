"""Where earlier calls on a store ended, so that the next call starts from there.

Only a call that meets its tolerance leaves bookmarks. One that is interrupted or fails leaves its
sums and probes alone, so the same call takes the same steps again, and finds them in the store.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum

from qmcstudy.cells import Cell
from qmcstudy.solve.trial import Trial
from qmcstudy.stopping.catalogue import RULE_NAME
from qmcstudy.storage.contents.entry import StoppingDecision, StoppingOutcome


class Bookmark(StrEnum):
    #: Every cell that a call used, with its n.
    REACHED = "reached"
    #: The cell that gave an answer on its own.
    ANSWERED = "answered"
    #: The base level and the finest level of an answer under `refine`.
    BASE = "base"
    FINEST = "finest"


def leave(trial: Trial, marked: dict[Bookmark, Cell]) -> None:
    """Record the n of every cell, and the part that some of them had in the answer."""
    marks = [*((Bookmark.REACHED, cell) for cell in trial.reached), *marked.items()]
    job, decisions = trial.job, []
    for mark, cell in marks:
        outcome = StoppingOutcome.CONTINUE if mark is Bookmark.REACHED else StoppingOutcome.MET
        if _stored_n(trial, mark, cell) < trial.reached[cell]:
            key, criterion = job.translator.key(cell), _criterion(trial, mark)
            decisions.append(StoppingDecision(key, criterion, trial.reached[cell], outcome))
    if decisions:
        job.decide(decisions)


def restore(trial: Trial, cells: Sequence[Cell]) -> None:
    """Take up the samples and probes that earlier answers had of these cells."""
    reached = {cell: _stored_n(trial, Bookmark.REACHED, cell) for cell in cells}
    trial.advance_if_possible(reached)
    trial.prober.count_stored(trial.samples)


def marked(trial: Trial, mark: Bookmark, cells: Iterable[Cell]) -> list[Cell]:
    """Those of the restored cells that have this bookmark."""
    return [cell for cell in cells if cell in trial.samples and _stored_n(trial, mark, cell)]


def _stored_n(trial: Trial, mark: Bookmark, cell: Cell) -> int:
    key = trial.job.translator.key(cell)
    decision = trial.job.state.decisions.get((key, _criterion(trial, mark)))
    return 0 if decision is None else decision.n


def _criterion(trial: Trial, mark: Bookmark) -> str:
    """Bookmarks are kept as stopping decisions. The layout's digest covers the quantities."""
    return f"integrate, {mark}, {RULE_NAME}, {trial.job.translator.layout.stopping_criterion}"
