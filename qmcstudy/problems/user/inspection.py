"""What the pilot learns of a user's function by calling it on a few points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qmcstudy.inputs.code.changes import TOLERANCE, same_values
from qmcstudy.kernels.jit import Floats
from qmcstudy.measurements import Arrays
from qmcstudy.problems.problem import Fit

#: A store keeps an inspection as arrays whose names are, or start with, these.
_QUANTITY, _SAMPLE, _SINGLE, _UNSTEADY = "quantity:", "sample:", "single:", "unsteady"
#: How far the values of an imprecise function may move, as a share of their size, between runs.
_LOOSE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Inspection(Fit):
    #: The names of what the function returns, in the order of the results.
    quantities: tuple[str, ...]
    #: Each quantity's values at a few fixed points, by which a later change is noticed.
    sample: dict[str, Floats]
    #: The quantities that are computed in single precision.
    single_precision: tuple[str, ...]
    #: Whether a point's value depends slightly on the other points in the call.
    is_unsteady: bool

    def output_names(self) -> tuple[str, ...]:
        return self.quantities

    def arrays(self) -> dict[str, Floats]:
        arrays = {
            _QUANTITY + name: np.array([float(at)]) for at, name in enumerate(self.quantities)
        }
        arrays |= {_SAMPLE + name: values for name, values in self.sample.items()}
        arrays |= {_SINGLE + name: np.ones(1) for name in self.single_precision}
        if self.is_unsteady:
            arrays[_UNSTEADY] = np.ones(1)
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays) -> Self:
        def under(prefix: str) -> dict[str, Floats]:
            names = [name for name in arrays if name.startswith(prefix)]
            return {name.removeprefix(prefix): arrays[name] for name in names}

        places = under(_QUANTITY)
        return cls(
            quantities=tuple(sorted(places, key=lambda name: places[name][0])),
            sample=under(_SAMPLE),
            single_precision=tuple(under(_SINGLE)),
            is_unsteady=_UNSTEADY in arrays,
        )

    def agrees_with(self, sample: dict[str, Floats]) -> bool:
        tolerance = _LOOSE_TOLERANCE if self.is_unsteady or self.single_precision else TOLERANCE
        return sample.keys() == self.sample.keys() and all(
            same_values(values, sample[name], tolerance) for name, values in self.sample.items()
        )
