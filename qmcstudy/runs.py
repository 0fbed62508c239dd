"""Runs of a user's function: what it received and returned at each of some points.

A run belongs to a *place*, which is a replicate and an index. A place has several runs where a
method evaluates the function more than once, as antithetic sampling does. They are told apart by
their inputs, so a kept run can never answer for another question than its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

#: Inputs that agree to this share of their size are the same. Machines and BLAS round a quantile
#: or a correlated normal differently, by far less.
SAME_INPUT = 1e-11


def have_same_inputs(
    first: Floats, second: Floats, tolerance: float = SAME_INPUT
) -> NDArray[np.bool_]:
    """For each column of two arrays of shape (inputs, runs), whether it is the same in both."""
    agree = (first == second) | (np.abs(first - second) <= tolerance * np.abs(first))
    return np.asarray(agree.all(axis=0))


class RunNames(NamedTuple):
    """What some runs have in common."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    #: The function's parameters that differ from the cell's own, as for a derivative, in words.
    moved: str = ""
    #: The name of a factor that the integrand has and these outputs lack, such as "discount".
    missing_factor: str = ""


@dataclass(frozen=True, eq=False)
class Runs:
    """The last axis of every array has an entry for each run."""

    names: RunNames
    replicates: Integers
    indices: Integers
    inputs: Floats
    #: They are NaN where a run gave nothing.
    outputs: Floats
    seconds: Floats
    #: Why each run that failed did so, by its position in the arrays.
    errors: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def nbytes(self) -> int:
        arrays = (self.replicates, self.indices, self.inputs, self.outputs, self.seconds)
        return sum(array.nbytes for array in arrays)

    @property
    def succeeded(self) -> NDArray[np.bool_]:
        succeeded = np.ones(len(self), bool)
        succeeded[list(self.errors)] = False
        return succeeded

    def select(self, chosen: NDArray[np.bool_]) -> Self:
        """The runs at which `chosen` is true."""
        if chosen.all():
            return self
        new_positions = np.cumsum(chosen) - 1
        return replace(
            self,
            replicates=self.replicates[chosen],
            indices=self.indices[chosen],
            inputs=self.inputs[:, chosen],
            outputs=self.outputs[:, chosen],
            seconds=self.seconds[chosen],
            errors={int(new_positions[at]): why for at, why in self.errors.items() if chosen[at]},
        )

    def within(self, replicates: range, start: int, stop: int) -> Self:
        """The runs of these replicates whose indices are in [start, stop)."""
        in_replicates = (self.replicates >= replicates.start) & (self.replicates < replicates.stop)
        return self.select(in_replicates & (self.indices >= start) & (self.indices < stop))


def joined(pieces: Sequence[Runs]) -> list[Runs]:
    """The same runs, in one piece for each set of names."""
    by_names: dict[RunNames, list[Runs]] = {}
    for piece in pieces:
        by_names.setdefault(piece.names, []).append(piece)
    return [_concatenate(alike) for alike in by_names.values()]


def _concatenate(pieces: list[Runs]) -> Runs:
    if len(pieces) == 1:
        return pieces[0]
    errors, first = {}, 0
    for piece in pieces:
        errors.update({first + at: why for at, why in piece.errors.items()})
        first += len(piece)
    return Runs(
        pieces[0].names,
        replicates=np.concatenate([piece.replicates for piece in pieces]),
        indices=np.concatenate([piece.indices for piece in pieces]),
        inputs=np.hstack([piece.inputs for piece in pieces]),
        outputs=np.hstack([piece.outputs for piece in pieces]),
        seconds=np.concatenate([piece.seconds for piece in pieces]),
        errors=errors,
    )
