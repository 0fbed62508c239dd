"""Any of our sequences as a SciPy engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, Self

import numpy as np
from scipy.stats.qmc import QMCEngine

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import whole, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.catalogue import MAX_SEED, points, read_randomisation, read_sequence
from qmcstudy.sequences.sequence import Sequence

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class _PointChoice:
    """All that says which points an engine gives, apart from the dimension and the seed."""

    family: Sequence
    randomisation: str
    size: int | None

    def __bool__(self) -> bool:
        """Whether the points are random, which is what `scramble` means on SciPy's engines."""
        return self.randomisation != "none" or self.family.self_randomising


def _accepting_scipys_copies(init: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Let the `sample` method of SciPy's distributions make its copies of an engine.

    It calls `type(engine)(d=1, seed=..., scramble=engine.scramble, optimization=...)`. Only
    `scramble` comes from the original, so on our engines that attribute is the `_PointChoice`.
    """

    @wraps(init)
    def accepting(*arguments: Any, **keywords: Any) -> None:
        choice = keywords.get("scramble")
        if isinstance(choice, _PointChoice):
            keywords = {
                "sequence": choice.family,
                "dimension": keywords["d"],
                "randomisation": choice.randomisation,
                "seed": keywords["seed"],
                "size": choice.size,
            }
        init(*arguments, **keywords)

    return accepting


class SciPyEngine(QMCEngine):  # type: ignore[misc]
    """A `scipy.stats.qmc.QMCEngine` that walks through the points that `qmcstudy.points` gives.

    Args:
        sequence: a family's name, or a dict of its `kind` and options.
        dimension: the number of coordinates.
        randomisation: by default the one that suits the family; "none" for the plain points.
        seed: a whole number or, as in SciPy, a NumPy generator.
        replicate: which of the seed's independent randomisations to take.
        size: the number of points. A family that is not extensible needs it.

    Examples:
        >>> SciPyEngine("sobol", 2, randomisation="none").fast_forward(2).random(1).tolist()
        [[0.75, 0.25]]
        >>> from scipy import stats
        >>> stats.Normal().sample((8,), rng=SciPyEngine("sobol", 1)).shape
        (8,)
    """

    num_generated: int

    @_accepting_scipys_copies
    def __init__(
        self,
        sequence: str | Mapping[str, Any] | Sequence,
        dimension: int,
        *,
        randomisation: str | None = None,
        seed: int | np.random.Generator = 0,
        replicate: int = 0,
        size: int | None = None,
    ) -> None:
        family = read_sequence(sequence)
        if size is None and not family.extensible:
            raise InputError(f"{family.kind} depends on its number of points. Give that as `size`.")
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(MAX_SEED))
        randomisation = read_randomisation(family, randomisation)
        choice = {"sequence": family, "dimension": dimension, "size": size}
        self._arguments: dict[str, Any] = {
            **choice,
            "randomisation": randomisation,
            "seed": seed,
            "replicate": replicate,
        }
        points(n=0, **self._arguments)  # Refuses bad arguments now, and not at the first draw.

        self.scramble = _PointChoice(family, randomisation, size)
        # scipy.integrate.qmc_quad makes its further replicates from these, with new seeds. They
        # must be randomised even if this engine is not, or their spread would claim no error.
        self._init_quad = {
            **choice,
            "randomisation": None if randomisation == "none" else randomisation,
        }
        self._limit = family.capacity if size is None else whole(size)
        super().__init__(
            d=whole(dimension), rng=np.random.default_rng([whole(seed), whole(replicate)])
        )

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        drawn = points(n=self._within_limit(n), start=self.num_generated, **self._arguments)
        return np.ascontiguousarray(drawn)

    def fast_forward(self, n: int) -> Self:
        """Skip n points, at no cost."""
        self.num_generated += self._within_limit(n)
        return self

    def _within_limit(self, n: int) -> int:
        with where(f"n, with {self.num_generated:,} points used"):
            return whole_between(n, 0, self._limit - int(self.num_generated))
