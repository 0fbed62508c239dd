"""A user's own points: from a function or a file, or a family's under their own randomisation."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, InstanceOf

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.labelled_function import OwnFunction
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import size
from qmcstudy.kernels.jit import Floats, Words
from qmcstudy.sequences.given_points import GIVEN_RANDOMISATIONS, checked_points, randomised
from qmcstudy.sequences.sequence import Fill, FixedSize, GeneratorRequest, Sequence, generator

#: A replicate's points are held whole: 512 MiB of them at most, on each thread.
MAX_COORDINATES = 2**26
#: Two calls with one seed may differ by this much, as BLAS's rounding can make them.
_REPEATABLE_WITHIN = 1e-9
#: A function ignores `rng` if so many seeds all give the same points. Two may agree by chance.
_SEEDS_TRIED = 12
#: A coordinate of 0 is raised to this, since 0 has no normal quantile.
_LEAST_COORDINATE = 2.0**-53
_last_made = threading.local()


def _made_once(key: Hashable, make: Callable[[], Floats]) -> Floats:
    """Return `make()`, or the points last made on this thread if they have the same key."""
    if getattr(_last_made, "key", None) != key:
        _last_made.key = _last_made.points = None  # The old points are freed first.
        _last_made.points = make()
        _last_made.key = key
    points: Floats = _last_made.points
    return points


class _FromFunction(FixedSize):
    """Points that a user's function returns, a whole replicate at a time."""

    own: Annotated[InstanceOf[OwnFunction], Field(exclude=True)]

    def check(self, dimension: int, n: int) -> None:
        if n * dimension > MAX_COORDINATES:
            raise InputError(
                f"{quote(self.own.label)} makes its points all at once, so n times the dimension "
                f"is limited to {size(MAX_COORDINATES)}. Lower n, and add replicates."
            )

    @abstractmethod
    def draw(self, n: int, dimension: int, rng: np.random.Generator) -> Floats:
        """One replicate's points, checked, as (dimension, n)."""

    def sample(self, n: int, dimension: int) -> Floats:
        """Return its points for a fixed `rng`, and check that they depend on nothing else."""

        def with_seed(seed: int) -> Floats:
            return self.draw(n, dimension, np.random.default_rng(seed))

        first, name = with_seed(0), quote(self.own.label)
        if not np.allclose(first, with_seed(0), rtol=0, atol=_REPEATABLE_WITHIN):
            raise InputError(
                f"{name} gave different points when called again in the same way. Take every "
                "random number from `rng`, its last argument, and keep no state."
            )
        others = map(with_seed, range(1, _SEEDS_TRIED))
        if self.self_randomising and all(np.array_equal(first, other) for other in others):
            raise InputError(
                f"{name} ignores `rng`, so all its replicates would be the same. Use `rng`, or "
                "make it a sequence of (n, dimension) alone, which qmcstudy then randomises."
            )
        return first

    def generator(self, request: GeneratorRequest) -> Fill:
        n, dimension = request.size, request.dimension
        token = object()  # It tells this generator's points from those of any other.

        def make(key: int) -> Floats:
            points = self.draw(n, dimension, np.random.default_rng([key, n, dimension]))
            return np.maximum(points, _LEAST_COORDINATE, out=points)

        def fill(out: Floats, keys: Words, start: int) -> None:
            for key, part in zip(keys.tolist(), np.split(out, len(keys), axis=1), strict=True):
                points = _made_once((token, key), partial(make, key))
                part[:] = points[:, start : start + part.shape[1]]

        return fill


class OwnSequence(_FromFunction):
    """The points of a function `f(n, dimension, rng)`, which randomises them itself."""

    kind = "function"
    summary = 'your own points: { function = "mine.py:points", label = "mine" }'
    randomisations: ClassVar[tuple[str, ...]] = ("none",)
    self_randomising = True

    @property
    def stream(self) -> str:
        return f"function {self.own.label}"

    def draw(self, n: int, dimension: int, rng: np.random.Generator) -> Floats:
        return checked_points(self.own(n, dimension, rng), quote(self.own.label), (n, dimension))


class OwnFixedSequence(OwnSequence):
    """The points of a function `f(n, dimension)`, which are then randomised as any given points."""

    randomisations = GIVEN_RANDOMISATIONS
    self_randomising = False

    def draw(self, n: int, dimension: int, rng: object = None) -> Floats:
        return checked_points(self.own(n, dimension), quote(self.own.label), (n, dimension))

    def generator(self, request: GeneratorRequest) -> Fill:
        token, make = object(), partial(self.draw, request.size, request.dimension)
        return randomised(lambda: _made_once(token, make), request)


def own_sequence(own: OwnFunction) -> OwnSequence:
    """Return a function's family. It is random if it needs a third argument, or calls it `rng`."""
    if own.takes(3) and (not own.takes(2) or own.has_parameter("rng", place=2)):
        return OwnSequence(own=own)
    if not own.takes(2):
        raise InputError(f"{quote(own.label)} must take (n, dimension) or (n, dimension, rng).")
    return OwnFixedSequence(own=own)


class Rerandomised(_FromFunction):
    """A family's plain points x under a user's own randomisation, `g(x, rng)`."""

    kind = "function"
    randomisations = ("none",)
    self_randomising = True

    family: Any

    @property
    def stream(self) -> str:
        return str(self.family.stream)

    def draw(self, n: int, dimension: int, rng: np.random.Generator) -> Floats:
        plain = np.empty((dimension, n))
        request = GeneratorRequest(dimension, "none", 0 if self.family.extensible else n)
        generator(self.family, request)(plain, np.zeros(1, np.uint64), 0)
        return checked_points(self.own(plain.T, rng), quote(self.own.label), (n, dimension))


def rerandomised(family: Sequence, own: OwnFunction) -> Rerandomised:
    """Return a family under a user's own randomisation. Both have been validated already."""
    return Rerandomised.model_construct(family=family, own=own)
