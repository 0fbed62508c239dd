"""What the pilot learns of a user's function by calling it on a few points."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from qmcstudy.inputs.code.changes import TOLERANCE
from qmcstudy.kernels.jit import Floats
from qmcstudy.measurements import Arrays
from qmcstudy.problems.call_cost import CallCost
from qmcstudy.problems.problem import Fit

#: A store keeps an inspection as arrays whose names are, or start with, these.
_QUANTITY, _SAMPLE, _SINGLE, _UNSTEADY = "quantity:", "sample:", "single:", "unsteady"
_SECONDS, _ONE_POINT = "seconds", "takes one point"
#: How far the values of an imprecise function may move, as a share of their size, between runs.
_LOOSE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Inspection(Fit):
    #: The names of what the function returns, in the order of the results.
    quantities: tuple[str, ...]
    #: The values at a few fixed points, as (quantities, points), by which a later change is
    #: noticed. They are NaN at a point that failed or was not tried. Format 1 kept no points.
    sample: Floats
    #: The quantities that are computed in single precision.
    single_precision: tuple[str, ...]
    #: Whether a point's value depends slightly on the other points in the call.
    is_unsteady: bool
    #: Whether it gives a lone point the values that it gives that point among others.
    takes_one_point: bool = False
    #: Formats 1 and 2 did not measure it.
    cost: CallCost | None = None

    def output_names(self) -> tuple[str, ...]:
        return self.quantities

    def arrays(self) -> dict[str, Floats]:
        arrays = {
            _QUANTITY + name: np.array([float(at)]) for at, name in enumerate(self.quantities)
        }
        for name, values in zip(self.quantities, self.sample, strict=True):
            arrays[_SAMPLE + name] = values
        arrays |= {_SINGLE + name: np.ones(1) for name in self.single_precision}
        if self.is_unsteady:
            arrays[_UNSTEADY] = np.ones(1)
        if self.takes_one_point:
            arrays[_ONE_POINT] = np.ones(1)
        if self.cost is not None:
            arrays[_SECONDS] = np.array(astuple(self.cost))
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays) -> Self:
        def under(prefix: str) -> dict[str, Floats]:
            names = [name for name in arrays if name.startswith(prefix)]
            return {name.removeprefix(prefix): arrays[name] for name in names}

        places, sample = under(_QUANTITY), under(_SAMPLE)
        quantities = tuple(sorted(places, key=lambda name: places[name][0]))
        return cls(
            quantities,
            sample=np.array([sample.get(name, ()) for name in quantities], float),
            single_precision=tuple(under(_SINGLE)),
            is_unsteady=_UNSTEADY in arrays,
            takes_one_point=_ONE_POINT in arrays,
            cost=CallCost(*arrays[_SECONDS].tolist()) if _SECONDS in arrays else None,
        )

    @property
    def sampled_points(self) -> list[int]:
        """The columns of the sample that have values."""
        return [at for at, values in enumerate(self.sample.T) if not np.isnan(values).all()]

    def agrees_with(self, names: tuple[str, ...], values: Floats) -> bool:
        """Whether the function gives the same now, at the `sampled_points` that do not fail."""
        if set(names) != set(self.quantities):
            return False
        row_of = {name: row for row, name in enumerate(names)}
        old = self.sample[:, self.sampled_points]
        new = values[[row_of[name] for name in self.quantities]]
        tolerance = _LOOSE_TOLERANCE if self.is_unsteady or self.single_precision else TOLERANCE
        allowed = tolerance * np.where(np.isfinite(old), np.abs(old), 0.0).max(axis=1)
        with np.errstate(invalid="ignore"):
            return not (np.abs(new - old) > allowed[:, None]).any()
