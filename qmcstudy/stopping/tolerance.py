"""How close to the truth each quantity must be."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote

#: One number for every quantity, or a number for each of some quantities.
ByQuantity = float | Mapping[str, float]


@dataclass(frozen=True)
class Tolerance:
    """A quantity may be off by max(atol, rtol * |estimate|), at this level of confidence."""

    atol: ByQuantity = 0.0
    rtol: ByQuantity = 0.0
    level: float = 0.95

    @property
    def named(self) -> list[str]:
        """The quantities that `atol` or `rtol` names."""
        tables = [table for table in (self.atol, self.rtol) if isinstance(table, Mapping)]
        return list(dict.fromkeys(name for table in tables for name in table))

    def check_names(self, quantities: Collection[str]) -> None:
        """Refuse a tolerance on what is no quantity, or is a control."""
        for name in self.named:
            if name not in quantities:
                raise InputError(
                    f"there is a tolerance for {quote(name)}, but the quantities that can have "
                    f"one are {quote(list(quantities))}. Name one of those."
                )

    def absolute(self, name: str) -> float:
        return _entry(self.atol, name)

    def relative(self, name: str) -> float:
        return _entry(self.rtol, name)

    def applies_to(self, name: str) -> bool:
        return self.absolute(name) > 0 or self.relative(name) > 0

    def allowed(self, name: str, estimate: float) -> float:
        """The largest half-width for a quantity. It is infinite if there is no tolerance."""
        if not self.applies_to(name):
            return math.inf
        return max(self.absolute(name), self.relative(name) * abs(estimate))


def _entry(table: ByQuantity, name: str) -> float:
    return table.get(name, 0.0) if isinstance(table, Mapping) else table
