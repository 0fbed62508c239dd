"""All that is fitted for a cell before its replicates run. It is stored, and sent to workers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qmcstudy.estimators.statistics.statistic import Tail
from qmcstudy.kernels.jit import Floats
from qmcstudy.measurements import Arrays
from qmcstudy.methods.rotations.rotation import Rotation
from qmcstudy.problems.problem import Fit

_EVALUATIONS = "evaluations"


class DistantMeans(NamedTuple):
    """Quantities whose mass lies far from the first one's, as that of a wide difference may."""

    label: str

    @property
    def name(self) -> str:
        return f"mean of {self.label}"


#: What gets draws of its own, since those for the first quantity's mean would miss it.
Aim = Tail | DistantMeans


@dataclass(frozen=True)
class Pilot:
    problem: Fit | None = None
    rotation: Rotation | None = None
    #: By the name of the variance reduction.
    reductions: Mapping[str, Fit] = field(default_factory=dict)
    #: What takes the place of `reductions` for each aim.
    aimed: Mapping[Aim, Mapping[str, Fit]] = field(default_factory=dict)
    #: How many times the fitting evaluated the integrand.
    evaluations: int = 0

    def arrays(self) -> dict[str, Floats]:
        """The form in which a store keeps it. `Integrand.restore_pilot` is the inverse."""
        arrays: dict[str, Floats] = {}
        for fit in (self.problem, self.rotation, *self.reductions.values()):
            if fit is not None:
                arrays |= fit.arrays()
        for aim, fits in self.aimed.items():
            for fit in fits.values():
                arrays |= {_prefix(aim) + name: array for name, array in fit.arrays().items()}
        return arrays | {_EVALUATIONS: np.array([self.evaluations], float)}

    def output_names(self) -> tuple[str, ...]:
        return self.problem.output_names() if self.problem else ()


#: Stands for the pilot of a cell that needs none, or that has not had its own yet.
NO_PILOT = Pilot()


def _prefix(aim: Aim) -> str:
    return f"for {aim.name}: "


def stored_for(aim: Aim, arrays: Arrays) -> Arrays:
    prefix = _prefix(aim)
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def stored_evaluations(arrays: Arrays) -> int:
    """Format 1 did not count them."""
    return int(arrays[_EVALUATIONS][0]) if _EVALUATIONS in arrays else 0
