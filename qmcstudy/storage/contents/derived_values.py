"""How a store keeps a function of the means, which cannot be called when the store is opened.

Its pseudo-values depend on all the replicates, so they are kept as a measurement of the cell.
"""

from qmcstudy.measurements import Measured
from qmcstudy.storage.contents.entry import StoredMeasurement
from qmcstudy.storage.contents.layout import CellKey
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.sums import Records

_ARRAY = "pseudo-values"


def _name(quantity: str, n: int, replicates: int) -> str:
    return f"{quantity} from {replicates} replicates of {n} points"


def as_measurement(key: CellKey, quantity: str, n: int, values: Records) -> StoredMeasurement:
    return StoredMeasurement(key, _name(quantity, n, len(values)), Measured({_ARRAY: values}, 0))


def stored_values(
    state: LedgerState, key: CellKey, quantity: str, n: int, replicates: int
) -> Records | None:
    stored = state.measurements.get((key, _name(quantity, n, replicates)))
    return None if stored is None else stored.measured.arrays[_ARRAY]
