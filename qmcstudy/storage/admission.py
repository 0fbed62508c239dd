"""Decides whether a study belongs in a store."""

from collections.abc import Callable
from dataclasses import dataclass

from qmcstudy.errors import InputError
from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.study_identity import (
    FixedValue,
    differences,
    fixed_labels,
    in_brief,
    redefined,
)
from qmcstudy.storage.dataset.dataset_axes import check_dataset_size
from qmcstudy.storage.ledger.ledger import Ledger


@dataclass(frozen=True)
class StudyRequest:
    """A study that asks to use a store."""

    layout: Layout
    fixed_value: FixedValue
    #: Finds the differences from a store that show only when the user's function is called.
    changed_values: Callable[[LedgerState], list[str]]


def admit(ledger: Ledger, request: StudyRequest) -> bool:
    """Whether the study goes on with the ledger's state, or must start afresh. Writes nothing.

    The state gains an axis for each parameter that only the study sweeps.

    Raises:
        InputError: if the store has results of another study, or the dataset would be too large.
    """
    state = ledger.state
    if not ledger.identities:
        return False
    # A store without results has nothing to lose. Its function may have failed, and been put right.
    is_worth_keeping = bool(state.sums or ledger.faults)
    conflicts = _conflicts(ledger, request)
    if conflicts and is_worth_keeping:
        raise InputError(
            f"{ledger.place.name} holds the results of a different study: {in_brief(conflicts)}. "
            "Undo the change, or choose another store."
        )
    if conflicts:
        return False
    layout = request.layout
    only_in_store = set(state.swept).difference(layout.swept)
    fixed = fixed_labels([layout.identity], only_in_store, request.fixed_value)
    check_dataset_size([*state.layouts, layout.widened(fixed)], state.outputs())
    return True


def _conflicts(ledger: Ledger, request: StudyRequest) -> list[str]:
    """What keeps the study out of the store, in words. If its identity fits, widens the state."""
    state, layout = ledger.state, request.layout
    swept = {*state.swept, *layout.swept}
    conflicts = []
    for stored in ledger.identities:
        conflicts += differences(stored, layout.identity, swept)
    conflicts += redefined(state.history, layout)
    if conflicts:
        return conflicts

    only_in_study, only_in_store = swept.difference(state.swept), swept.difference(layout.swept)
    gained = fixed_labels(ledger.identities, only_in_study, request.fixed_value)
    for name in sorted(only_in_study.difference(gained)):
        conflicts.append(f"{name} is swept now, but had no single value that could label it")
    fixed = fixed_labels([layout.identity], only_in_store, request.fixed_value)
    for name in sorted(only_in_store.difference(fixed)):
        conflicts.append(f"{name} was swept, and now has no single value that could label it")
    if conflicts:
        return conflicts

    state.widen(gained)
    return request.changed_values(state)
