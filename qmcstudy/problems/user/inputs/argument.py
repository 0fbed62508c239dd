"""What every kind of input provides, and the two kinds that are the coordinates themselves."""

from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.problem import Coordinates, Source
from qmcstudy.problems.protocols import HasPath


class Argument:
    """The coordinates as they come, unless a subclass says otherwise."""

    coordinates: Coordinates = "uniform"
    #: The keywords that the rows go under, if they are named.
    names: tuple[str, ...] = ()
    dimension: int | None = None
    #: What a store knows it by.
    identity: Any = "uniform"
    #: The keys of `offered`.
    offered_names: tuple[str, ...] = ()

    def check(self, dimension: int) -> None:
        """Raise InputError for a dimension that it cannot have."""
        if self.dimension not in (None, dimension):
            raise InputError(
                f"there are {self.dimension} inputs. Leave the dimension out of [grid]."
            )

    def shape(self, dimension: int) -> tuple[int, ...]:
        """Return the shape of one point, as the function gets it."""
        return (-1,)

    def offered(self, dimension: int) -> dict[str, Floats]:
        """Return the further arrays that the function gets by keyword, if it names them."""
        return {}

    def stage(self, source: Source) -> Stage:
        """Return what the function is called on, with a row for each input."""
        return source.coordinates

    def integrand(self, returned: Stage, source: Source) -> Stage:
        """Return what is averaged over the points, given what the function returned."""
        return returned

    @property
    def whole_rows(self) -> tuple[int, ...]:
        """The inputs that take only whole numbers."""
        return ()

    def warnings(self) -> list[str]:
        """Say how parameters were read, where they are valid but very likely a slip."""
        return []


class Normal(Argument):
    coordinates = "normal"
    identity = "normal"


class GaussianVector(Argument, HasPath):
    """Correlated normals, which a construction makes of independent ones."""

    coordinates = "normal"

    @property
    def prefers_principal_components(self) -> bool:
        return True  # Most functions of a path depend on something like its average.
