"""What every statistic provides, and the weighted sample that it is computed from."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from qmcstudy.estimators.arrays import Floats
from qmcstudy.inputs.parameters import Parameters


@dataclass(frozen=True)
class Sample:
    """All the values of one quantity in one replicate."""

    values: Floats
    #: Each value's likelihood ratio, whose mean is 1. None if the values count equally.
    weights: Floats | None = None


class Statistic(Parameters):
    kind: ClassVar[str]
    #: One line for `qmcstudy list`.
    summary: ClassVar[str]

    #: The quantity whose distribution is meant.
    of: str = "value"

    @abstractmethod
    def estimate(self, sample: Sample) -> float:
        """One replicate's estimate."""
