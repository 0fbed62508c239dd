"""The inputs of a function, each with a distribution of its own or a constant value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import is_list, where
from qmcstudy.inputs.run_columns import input_columns
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.protocols import HasNamedInputs, HasRareEvents, RareEvent
from qmcstudy.problems.user.distributions import Constant, Marginal, read_input
from qmcstudy.problems.user.inputs.argument import Argument

Entries = tuple[Marginal | Constant, ...]


@dataclass(frozen=True)
class Marginals:
    entries: Entries
    #: One for each entry, or none if they are only numbered.
    names: tuple[str, ...]

    @property
    def random_places(self) -> list[int]:
        """The positions of the entries that take a coordinate."""
        return [place for place, each in enumerate(self.entries) if isinstance(each, Marginal)]

    @property
    def identity(self) -> list[Any]:
        return [list(self.names), [each.identity for each in self.entries]]

    @cached_property
    def rare_values(self) -> list[RareEvent]:
        """Of the discrete entries, each on the axis that it has if they are independent."""
        random = [each for each in self.entries if isinstance(each, Marginal)]
        return [event for axis, each in enumerate(random) for event in each.rare_events(axis)]

    def label(self, place: int) -> str:
        """Name an entry in a message."""
        return quote(self.names[place]) if self.names else f"number {place + 1}"

    def quantiles(self, behind: Stage, *, of_normals: bool) -> Stage:
        """Return a row for each entry, from a row of uniforms or normals for each random one."""
        return Stage(_quantiles, len(self.entries), behind, self.entries, of_normals)


def _quantiles(out: Floats, behind: Floats, entries: Entries, of_normals: bool) -> None:
    coordinates = iter(behind)
    for row, entry in zip(out, entries, strict=True):
        if isinstance(entry, Constant):
            row[:] = entry.value
        elif of_normals:
            row[:] = entry.of_normals(next(coordinates))
        else:
            row[:] = entry.of_uniforms(next(coordinates))


def read_marginals(given: Any) -> Marginals:
    """Read a table of distributions by name, or a list of them."""
    if not (isinstance(given, Mapping) or is_list(given)):
        raise InputError("give a distribution for each input: a list of them, or a table by name.")
    if not len(given):
        raise InputError("there are no inputs. Give at least one distribution.")
    names = tuple(given) if isinstance(given, Mapping) else ()
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"an input's name is text, not {quote(name)}.")
    entries = []
    for place, entry in enumerate(given.values() if names else given):
        with where(quote(names[place]) if names else f"number {place + 1}"):
            entries.append(read_input(entry))
    marginals = Marginals(tuple(entries), names)
    if not marginals.random_places:
        raise InputError(
            "every input is a constant, so there is no distribution to average over. "
            'Give at least one, such as { distribution = "norm", loc = 0, scale = 1 }.'
        )
    return marginals


class ArgumentOfMarginals(Argument, HasNamedInputs, HasRareEvents):
    """What independent inputs and those joined by a copula share."""

    def __init__(self, marginals: Marginals) -> None:
        self.marginals = marginals
        self.names = marginals.names
        self.dimension = len(marginals.random_places)

    @property
    def input_names(self) -> tuple[str, ...]:
        if not self.names and self.dimension == len(self.marginals.entries):
            return ()
        columns = input_columns(self.names, len(self.marginals.entries))
        return tuple(columns[place] for place in self.marginals.random_places)

    @property
    def constant_names(self) -> tuple[str, ...]:
        columns = input_columns(self.names, len(self.marginals.entries))
        pairs = zip(columns, self.marginals.entries, strict=True)
        return tuple(name for name, entry in pairs if isinstance(entry, Constant))

    @property
    def whole_rows(self) -> tuple[int, ...]:
        return tuple(row for row, each in enumerate(self.marginals.entries) if each.is_whole)

    def rare_events(self, dimension: int, construction: str) -> list[RareEvent]:
        """Where inputs are correlated, no one coordinate decides a value."""
        return [event._replace(axis=None) for event in self.marginals.rare_values]

    def warnings(self) -> list[str]:
        found = []
        for place, entry in enumerate(self.marginals.entries):
            found += [f"input {self.marginals.label(place)}: {text}" for text in entry.warnings()]
        return found
