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
from qmcstudy.sequences.sequence import Fill, FixedSize, Request, Sequence, generator

#: A replicate's points are held whole: 512 MiB of them at most, on each thread.
MAX_COORDINATES = 2**26
_held = threading.local()


def _kept(key: Hashable, make: Callable[[], Floats]) -> Floats:
    """The points last made on this thread, which the next tile most likely wants too."""
    if getattr(_held, "key", None) != key:
        _held.key = _held.points = None
        _held.points, _held.key = make(), key
    points: Floats = _held.points
    return points


class _Own(FixedSize):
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
        """Its points from a fixed `rng`, once they are seen to depend on that and nothing else."""
        first, again, other = (self.draw(n, dimension, np.random.default_rng(k)) for k in (0, 0, 1))
        name = quote(self.own.label)
        if not np.allclose(first, again, rtol=0, atol=1e-9):
            raise InputError(
                f"{name} gave different points when called again in the same way. Take every "
                "random number from `rng`, its last argument, and keep no state."
            )
        if self.self_randomising and np.array_equal(first, other):
            more = (self.draw(n, dimension, np.random.default_rng(k)) for k in range(2, 12))
            if all(np.array_equal(first, each) for each in more):
                raise InputError(
                    f"{name} ignores `rng`, so all its replicates would be the same. Use `rng`, or "
                    "make it a sequence of (n, dimension) alone, which qmcstudy then randomises."
                )
        return first

    def generator(self, request: Request) -> Fill:
        n, dimension, token = request.size, request.dimension, object()

        def make(key: int) -> Floats:
            points = self.draw(n, dimension, np.random.default_rng([key, n, dimension]))
            return np.maximum(points, 2.0**-53, out=points)  # 0 has no normal quantile

        def fill(out: Floats, keys: Words, start: int) -> None:
            for key, part in zip(keys.tolist(), np.split(out, len(keys), axis=1), strict=True):
                points = _kept((token, key), partial(make, key))
                part[:] = points[:, start : start + part.shape[1]]

        return fill


class OwnSequence(_Own):
    """`f(n, dimension, rng)`."""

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
    """`f(n, dimension)`."""

    randomisations = GIVEN_RANDOMISATIONS
    self_randomising = False

    def draw(self, n: int, dimension: int, rng: object = None) -> Floats:
        return checked_points(self.own(n, dimension), quote(self.own.label), (n, dimension))

    def generator(self, request: Request) -> Fill:
        token, make = object(), partial(self.draw, request.size, request.dimension)
        return randomised(lambda: _kept(token, make), request)


def own_sequence(own: OwnFunction) -> OwnSequence:
    """A function is random if it needs a third argument, or names one `rng`."""
    if own.takes(3) and (not own.takes(2) or own.names("rng", 2)):
        return OwnSequence(own=own)
    if not own.takes(2):
        raise InputError(f"{quote(own.label)} must take (n, dimension) or (n, dimension, rng).")
    return OwnFixedSequence(own=own)


class Rerandomised(_Own):
    """`g(x, rng)` on a family's plain points."""

    kind = "function"
    randomisations = ("none",)
    self_randomising = True

    family: Any

    @property
    def stream(self) -> str:
        return str(self.family.stream)

    def draw(self, n: int, dimension: int, rng: np.random.Generator) -> Floats:
        plain = np.empty((dimension, n))
        request = Request(dimension, "none", 0 if self.family.extensible else n)
        generator(self.family, request)(plain, np.zeros(1, np.uint64), 0)
        return checked_points(self.own(plain.T, rng), quote(self.own.label), (n, dimension))


def rerandomised(family: Sequence, own: OwnFunction) -> Rerandomised:
    return Rerandomised.model_construct(family=family, own=own)
