"""What every family of points provides."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import Parameters
from qmcstudy.kernels.jit import Floats, Words

#: A coordinate has 52 binary digits, so more points than this could not all differ in it.
MAX_POINTS = 2**52
#: The dimension up to which Sobol's direction numbers are shipped.
MAX_DIMENSION = 2**17
#: The most points in a fixed-size set, whose kernels multiply indices.
MAX_FIXED_SIZE = 2**32

RANDOMISATIONS = {
    "none": "the points as they are",
    "shift": "one uniform shift, modulo 1 (Cranley and Patterson)",
    "baker": "a shift, then the tent map 1 - |2x - 1|",
    "digital-shift": "one uniform shift, digit by digit",
    "linear": "a random triangular matrix on the digits (Matousek), then a digital shift",
    "owen": "nested uniform scrambling: an independent permutation at each node",
    "random-start": "each Halton coordinate starts from its own random index",
}

#: fill(out, keys, start). `out` has shape (dimension, len(keys) * count). For each replicate's key
#: in turn, `count` columns get the points from index `start` on.
Fill = Callable[[Floats, Words, int], None]


@dataclass(frozen=True)
class GeneratorRequest:
    """Which points are wanted of a family."""

    dimension: int
    randomisation: str
    #: The size of a fixed-size set. It is 0 for an extensible sequence, whose points ignore it.
    size: int = 0
    #: Whether a fixed-size set moves to the midpoints of its cells. Unrandomised points need that
    #: before an inverse normal, which is infinite at 0. A sequence starts at index 1 instead.
    midpoints: bool = False


class Sequence(Parameters):
    """A family of points. Its fields are the options of its inline table in a study file."""

    kind: ClassVar[str]
    #: One line for `qmcstudy list`.
    summary: ClassVar[str]
    #: The randomisations that apply to the family. The first is its default.
    randomisations: ClassVar[tuple[str, ...]]
    #: Its points form a lattice, so that P_alpha measures them.
    is_lattice: ClassVar[bool] = False
    #: Random by construction, so that replicates differ under the randomisation `none`.
    self_randomising: ClassVar[bool] = False

    @property
    def stream(self) -> str:
        """Families with the same stream get the same random numbers."""
        return self.kind

    @property
    def extensible(self) -> bool:
        """Whether the first n points are the same whatever n is."""
        return True

    @property
    def starts_at_origin(self) -> bool:
        """Whether its first plain point must be skipped on the way to an inverse normal."""
        return self.extensible

    @property
    def capacity(self) -> int:
        """How many points the family has."""
        return MAX_POINTS

    @property
    def max_dimension(self) -> int:
        """How many coordinates the family has."""
        return MAX_DIMENSION

    def check(self, dimension: int, n: int) -> None:
        """Refuse a dimension or a number of points that the family cannot have. Must be quick."""
        if dimension > self.max_dimension:
            raise InputError(
                f"{self.kind} has {self.max_dimension:,} dimensions here, not {dimension:,}. "
                "Lower the dimension, or choose another sequence or table."
            )
        if n > self.capacity:
            raise InputError(
                f"{self.kind} has {size(self.capacity)} points here, not {size(n)}. "
                "Lower n, or choose another sequence or table."
            )

    def balanced_size(self, dimension: int, n: int) -> int:
        """The size nearest to n at which the points are evenly spread; n itself if it is one."""
        return n

    def warnings(self, dimension: int, n: int, randomisation: str) -> list[str]:
        """Why these points may be poorer than they seem."""
        return []

    def net_base(self, dimension: int) -> int | None:
        """The base b in which b^m of the points form a net, if there is one."""
        return None

    @abstractmethod
    def generator(self, request: GeneratorRequest) -> Fill:
        """A function that fills tiles. Threads share it, so it must keep no state."""


@lru_cache(maxsize=32)
def generator(family: Sequence, request: GeneratorRequest) -> Fill:
    """The family's generator. It is cached, since callers ask for a few points at a time."""
    return family.generator(request)


class FixedSize(Sequence):
    """A family whose points depend on how many there are."""

    @property
    def extensible(self) -> bool:
        return False

    @property
    def capacity(self) -> int:
        return MAX_FIXED_SIZE


def require_size(n: int, nearest: Iterable[int], rule: str) -> None:
    """Refuse n unless it is among `nearest`, the valid sizes around it. `rule` gives the reason."""
    sizes = sorted({valid for valid in nearest if 1 <= valid <= MAX_POINTS})
    if n not in sizes:
        choices = " or ".join(map(size, sizes))
        raise InputError(f"{rule}, so n cannot be {size(n)}. Use n = {choices}.")


def nearest_power(base: int, n: int) -> int:
    """The power of `base` that is nearest to n, by ratio."""
    below = 1
    while below * base <= n:
        below *= base
    return below if n * n < below * below * base else below * base


def nearest_net_size(base: int, n: int) -> int:
    """The size c base^m, with c < base, that is nearest to n. That many points are c whole nets."""
    unit = 1
    while unit * base <= n:
        unit *= base
    below = n - n % unit
    return below if n * n < below * (below + unit) else below + unit
