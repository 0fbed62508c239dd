"""Independent inputs, each with a distribution of its own."""

from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import HasNamedInputs
from qmcstudy.problems.user.distributions import Marginal, read_marginal
from qmcstudy.problems.user.inputs.argument import Argument


class Independent(Argument, HasNamedInputs):
    coordinates = "quantile"

    def __init__(self, marginals: list[Marginal], names: tuple[str, ...]) -> None:
        self.marginals, self.names, self.dimension = tuple(marginals), names, len(marginals)
        self.identity = [list(names), [each.identity for each in marginals]]

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.names

    def stage(self, source: Source) -> Stage:
        behind = source.normals or source.coordinates
        return Stage(_quantiles, source.dimension, behind, self.marginals, bool(source.normals))

    def warnings(self) -> list[str]:
        found = []
        for place, marginal in enumerate(self.marginals):
            label = quote(self.names[place]) if self.names else f"number {place + 1}"
            found += [f"input {label}: {text}" for text in marginal.warnings()]
        return found


def _quantiles(out: Floats, x: Floats, marginals: tuple[Marginal, ...], normal: bool) -> None:
    for row, given, marginal in zip(out, x, marginals, strict=True):
        row[:] = marginal.of_normals(given) if normal else marginal.of_uniforms(given)


def read_independent(entries: dict[str, Any], *, named: bool) -> Independent:
    if not entries:
        raise InputError("there are no inputs. Give at least one distribution.")
    marginals = []
    for name, entry in entries.items():
        if not isinstance(name, str):
            raise InputError(f"an input's name is text, not {quote(name)}.")
        with where(quote(name) if named else name):
            marginals.append(read_marginal(entry))
    return Independent(marginals, tuple(entries) if named else ())
