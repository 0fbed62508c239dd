"""An integrand gives values and a weight. Estimators make means or statistics of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qmcstudy.estimators.statistics.statistic import Sample
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, linear_combination

#: The name of the weights among the rows of a whole sample.
_WEIGHT_ROW = "(likelihood ratio)"


@dataclass(frozen=True)
class Draw:
    """One evaluation of the problem at each point."""

    values: Mapping[str, Stage]
    #: The likelihood ratio, or None if the points have the problem's own distribution.
    weight: Stage | None = None

    def weighted(self, quantity: str) -> Stage:
        value = self.values[quantity]
        return value if self.weight is None else product(value, self.weight)


#: From coordinates to the draws that are made of them. A point's draws count equally.
Sampler = Callable[[Stage], list[Draw]]


def product(first: Stage, second: Stage) -> Stage:
    return Stage(_multiply, 1, first, second)


def _multiply(out: Floats, first: Floats, second: Floats) -> None:
    np.multiply(first, second, out=out)


def point_means(draws: Sequence[Draw]) -> dict[str, Stage]:
    """For each quantity, the stage whose mean over the points estimates its integral."""
    first = draws[0]
    if len(draws) == 1:
        return {name: first.weighted(name) for name in first.values}
    share = 1 / len(draws)
    return {
        name: linear_combination([(share, draw.weighted(name)) for draw in draws])
        for name in first.values
    }


def sample_rows(draws: Sequence[Draw], quantities: Sequence[str]) -> list[tuple[str, Stage]]:
    """Every draw's values of these quantities, and its weight, as named rows."""
    rows = [(name, draw.values[name]) for name in quantities for draw in draws]
    return rows + [(_WEIGHT_ROW, draw.weight) for draw in draws if draw.weight is not None]


def sample_of(quantity: str, names: Sequence[str], rows: Floats) -> Sample:
    """One quantity's sample, from the names and the evaluated rows of `sample_rows`."""

    def joined(name: str) -> Floats:
        first = names.index(name)
        return rows[first : first + names.count(name)].ravel()

    return Sample(joined(quantity), joined(_WEIGHT_ROW) if _WEIGHT_ROW in names else None)
