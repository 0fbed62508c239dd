"""A user's own method, such as a sequence or a construction: a function under a label."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.changes import identify, user_modules
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import match_keys, where


def names_function(entry: object) -> bool:
    """Whether an entry of an axis is meant as a user's function."""
    if isinstance(entry, Mapping):
        return "function" in match_keys(entry, ["function"], others=True)
    return callable(entry) or (isinstance(entry, str) and ".py:" in entry.lower())


@dataclass(frozen=True, eq=False)
class OwnFunction:
    """A user's function, and the label that it has on its axis."""

    function: Callable[..., Any]
    label: str

    @classmethod
    def read(cls, entry: Any, folder: Path | None = None) -> Self:
        """Read `{function, label}`, or a function alone. The label defaults to its name."""
        table = entry if isinstance(entry, Mapping) else {"function": entry}
        table = match_keys(table, ["function", "label"])
        with where("function"):
            function = Loader(folder).function(table.get("function"))
        name = getattr(function, "__name__", "")
        label = table.get("label", name if name.isidentifier() else None)
        if label is None:
            raise InputError('this function needs a label, as in { ..., label = "mine" }.')
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"a label is text, not {quote(label)}.")
        return cls(function, label)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function. Whatever it raises becomes an InputError that names it."""
        try:
            return self.function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise InputError(f"{quote(self.label)} raised {describe(error)}.") from error

    def takes(self, count: int) -> bool:
        """Whether its signature allows so many positional arguments, or cannot be read."""
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):
            return True
        try:
            signature.bind(*range(count))
        except TypeError:
            return False
        return True

    def has_parameter(self, name: str, place: int) -> bool:
        """Whether its parameter in that place, counted from 0, has that name."""
        try:
            parameters = list(inspect.signature(self.function).parameters)
        except (TypeError, ValueError):
            return False
        return place < len(parameters) and parameters[place] == name

    def identity(self, samples: Mapping[str, ArrayLike] | None = None) -> dict[str, Any]:
        """Return what a store knows it by. `samples` are its outputs on fixed inputs."""
        return identify({"function": self.function}, samples)

    def modules(self) -> set[ModuleType]:
        """Return the user's own modules that must travel to workers with it."""
        return user_modules({"function": self.function})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, OwnFunction):
            return False
        return other.function is self.function and other.label == self.label

    def __hash__(self) -> int:
        return hash(self.label)  # A callable object need not be hashable.
