"""Greeks and statistics are of a function's first quantity by default, so a store must keep it."""

from qmcstudy.inputs.names import quote
from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.study.study import Study


def first_quantity_changes(study: Study, layout: Layout, state: LedgerState) -> list[str]:
    """Controls come last among a function's outputs, so other controls may put another first."""
    statistics = study.statistics_table.statistics.values()
    if "greek" not in layout.roles.values() and all(each.of for each in statistics):
        return []
    controls = _controls([layout])
    no_longer_controls = _controls(state.history) - controls
    for outputs in {pilot.outputs for pilot in state.pilots.values()}:
        if len(outputs) < 2 or outputs[0] == "value":
            continue
        if outputs[0] in controls or no_longer_controls.intersection(outputs):
            return [
                f"the controls differ, which may change the first quantity from {quote(outputs[0])}"
                ", and a Greek or a statistic is of that"
            ]
    return []


def _controls(layouts: list[Layout]) -> set[str]:
    return {name for each in layouts for name, role in each.roles.items() if role == "control"}
