"""Reading [statistics], whose entries are statistics of a quantity or functions of the means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from qmcstudy.errors import InputError
from qmcstudy.estimators.statistics.catalogue import STATISTICS
from qmcstudy.estimators.statistics.statistic import Statistic
from qmcstudy.inputs.code.changes import identify
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.names import choose, find, quote, suggest
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.problems.protocols import HasJacobian, HasStatistics
from qmcstudy.problems.specification import Specification
from qmcstudy.study.axes import check_label

MAX_STATISTICS = 256
_EXAMPLE = 'var = { kind = "quantile", level = 0.99 }'
#: What to write for the names that risk measures go by. Their spelling would suggest other kinds.
_RISK_MEASURES = {
    "var": "'quantile' for value at risk, or 'variance'",
    "value-at-risk": "'quantile'",
    "cvar": "'shortfall'",
    "es": "'shortfall'",
}


@dataclass(frozen=True)
class StatisticsTable:
    statistics: dict[str, Statistic] = field(default_factory=dict)
    #: Each takes the means by name, as those of `qs.derive` do.
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, table: object, folder: Path | None) -> Self:
        if not isinstance(table, Mapping) or isinstance(table.get("kind"), str):
            raise InputError(f"give each statistic a name, as in {_EXAMPLE}.")
        if len(table) > MAX_STATISTICS:
            raise InputError(f"there are {len(table):,}, and the limit is {MAX_STATISTICS}.")
        read, loader = cls(), Loader(folder)
        for key, entry in table.items():
            name = check_label(key)
            with where(quote(name)):
                if isinstance(entry, Mapping) and "function" in entry:
                    entry = match_keys(entry, ["function"])["function"]
                if callable(entry) or (isinstance(entry, str) and ":" in entry):
                    read.functions[name] = loader.function(entry)
                else:
                    read.statistics[name] = _read_statistic(entry)
        return read

    def roles(self) -> dict[str, str]:
        return dict.fromkeys(self.statistics, "statistic") | dict.fromkeys(
            self.functions, "derived"
        )

    def identity(self) -> dict[str, Any]:
        """By name, what a store recognises each by."""
        found: dict[str, Any] = {}
        for name, statistic in self.statistics.items():
            keys = statistic.model_dump(mode="json", exclude_defaults=True)
            found[name] = {"fixed": {"kind": statistic.kind, **keys}}
        return found | {name: identify({"function": f}) for name, f in self.functions.items()}

    def check(self, specification: Specification) -> None:
        """Refuse names that do not fit a problem. A user's function shows its own only later."""
        roles = specification.problem.roles()
        for name in self.roles():
            if name in roles:
                raise InputError(f"the problem has a quantity {quote(name)}. Choose another name.")
        is_over_a_box = specification.problem.offers(HasJacobian) is not None
        if self.statistics and is_over_a_box:
            raise InputError(
                "an integral over bounds has no distribution to take a statistic of. "
                "Give each input a distribution, such as a uniform one."
            )
        has_means = specification.problem.offers(HasStatistics) is None
        if self.functions and not has_means:
            raise InputError(f"{specification.kind} has no means to take a function of.")
        sampled = list(roles if has_means else ["value"])
        for name, statistic in self.statistics.items():
            if statistic.of in self.roles():
                raise InputError(
                    f"{quote(name)} is of {quote(statistic.of)}, which has no value at each point. "
                    "Name one of the problem's own quantities."
                )
            if statistic.of not in (None, *sampled) and not specification.may_change:
                raise InputError(
                    f"{quote(name)} is of {quote(statistic.of)}, but there is no such quantity. "
                    f"{suggest(statistic.of, sampled)}"
                )


def _read_statistic(entry: object) -> Statistic:
    keys = match_keys({"kind": entry} if isinstance(entry, str) else entry, ["kind"], others=True)
    if "kind" not in keys:
        raise InputError(
            f"it needs a kind, as in {_EXAMPLE}. Choose from: {', '.join(STATISTICS)}."
        )
    kind = keys.pop("kind")
    if measure := find(kind, _RISK_MEASURES):
        raise InputError(f"unknown statistic {quote(kind)}. Write {_RISK_MEASURES[measure]}.")
    return STATISTICS[choose(kind, STATISTICS, "statistic")].read(keys)
