"""What every problem provides. Anything further is one of the optional `protocols`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.cell_warning import CellWarning

#: What a problem starts from. "quantile" coordinates are uniform, but go into quantile functions,
#: and so must never be exactly 0.
Coordinates = Literal["uniform", "quantile", "normal"]
#: A "control" has a known mean. A "statistic" is no mean, and needs a replicate's whole sample.
Role = Literal["value", "greek", "derivative", "control", "statistic"]

AnyProtocol = TypeVar("AnyProtocol")


class Fit(ABC):
    """What a pilot found for one part of an integrand, such as an exercise policy."""

    @abstractmethod
    def arrays(self) -> dict[str, Floats]:
        """The form in which a store keeps it. The names must differ from those of other fits."""

    def output_names(self) -> tuple[str, ...]:
        """The quantities that became known only through the pilot."""
        return ()


#: A rotation of normals.
Turn = Callable[[Stage], Stage]


def unturned(normals: Stage) -> Stage:
    return normals


@dataclass(frozen=True)
class Source:
    """What a problem's stages start from."""

    #: Uniforms or normals, as the problem's `coordinates` asks.
    coordinates: Stage
    #: One of PATH_CONSTRUCTIONS, for a problem that has a path.
    construction: str = "incremental"
    #: What the problem's own pilot found, if it needs one.
    fit: Fit | None = None
    #: The rotation that has already been applied to the points' normals to give the coordinates.
    turn: Turn = unturned
    #: The normals behind uniform coordinates, if any. They reach further into the tails.
    normals: Stage | None = None
    #: The Brownian motions to use in place of the model's own. Greeks keep the unmoved model's.
    motion: Motion | None = None
    #: For a problem with moved keys: the unmoved one's motions, whose factors it keeps.
    unmoved_motion: Motion | None = None
    #: Likewise, the unmoved contract's pricer, whose direction of pre-integration it keeps.
    unmoved_pricer: object = None

    @property
    def dimension(self) -> int:
        return self.coordinates.rows


class Problem(ABC):
    """An integrand, or a few on the same points."""

    @property
    def coordinates(self) -> Coordinates:
        return "uniform"

    @abstractmethod
    def quantities(self, source: Source) -> dict[str, Stage]:
        """A stage of one row for each quantity. All its randomness comes from the source."""

    def roles(self) -> dict[str, Role]:
        """Each quantity that is known before anything runs, in order, with its role."""
        return {"value": "value"}

    @property
    def implied_dimension(self) -> int | None:
        """The only dimension that the problem can have, if its keys settle that."""
        return None

    def check(self, dimension: int) -> None:
        """Raise InputError for a dimension that the problem cannot have."""
        return

    def exact(self, dimension: int) -> dict[str, float]:
        """The true values of this very integral, for the quantities that have a formula."""
        return {}

    def limit(self, dimension: int) -> dict[str, float]:
        """The true values in continuous time, where the integral only discretises them."""
        return {}

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        """What the problem knows against its own results. `fit` is None before its pilot."""
        return []

    @property
    def moved_problems(self) -> tuple["Problem", ...]:
        """The others that it evaluates on the same points. A method must suit them too."""
        return ()

    def adapted(self, adapt: Callable[["Problem"], "Problem"]) -> "Problem":
        """The result of `adapt`. A problem that is made of others passes it on to each of them."""
        return adapt(self)

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        """The problem, or the part of it, that implements an optional protocol."""
        return first_to_offer(protocol, self)


def first_to_offer(protocol: type[AnyProtocol], *parts: object) -> AnyProtocol | None:
    for part in parts:
        if isinstance(part, protocol):
            return part
    return None
