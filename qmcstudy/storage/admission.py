"""Decides whether a study belongs in a store."""

from collections.abc import Callable
from dataclasses import dataclass

from qmcstudy.errors import InputError
from qmcstudy.storage.contents.layout import Label, Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.study_identity import Identity, differences, in_brief, redefined
from qmcstudy.storage.dataset.dataset_axes import check_dataset_size
from qmcstudy.storage.ledger.ledger import Ledger


@dataclass(frozen=True)
class StudyRequest:
    """A study, as a store sees it."""

    layout: Layout
    #: The value at which an identity fixes a parameter, if that could label an axis.
    value_in: Callable[[Identity, str], Label | None]
    #: What only the study itself can tell of how it differs from a store that otherwise fits.
    changes: Callable[[LedgerState], list[str]]


def admit(ledger: Ledger, request: StudyRequest) -> bool:
    """Whether the study goes on with the ledger's state, or must start afresh. Writes nothing.

    The state gains an axis for each parameter that only the study sweeps.
    """
    state, layout = ledger.state, request.layout
    if not ledger.identities:
        return False
    swept = {*state.swept, *layout.swept}
    found = [x for old in ledger.identities for x in differences(old, layout.identity, swept)]
    found += redefined(state.history, layout)
    gained = {}
    for name in sorted(swept.difference(state.swept)) if not found else ():
        if (value := request.value_in(ledger.identities[0], name)) is None:
            found.append(f"{name} is swept now, but had no single value that could label it")
        else:
            gained[name] = value
    fixed = {}
    for name in sorted(swept.difference(layout.swept)) if not found else ():
        if (value := request.value_in(layout.identity, name)) is None:
            found.append(f"{name} was swept, and now has no single value that could label it")
        else:
            fixed[name] = value
    if not found:
        state.widen(gained)
        found = request.changes(state)
    if not found:
        check_dataset_size([*state.layouts, layout.widened(fixed)], state.outputs())
        return True
    if not state.sums and not ledger.faults:
        return False  # nothing to lose: its function failed, say, and has been put right
    raise InputError(
        f"{ledger.place.name} holds the results of a different study: {in_brief(found)}. "
        "Undo the change, or choose another store."
    )
