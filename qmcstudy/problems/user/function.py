"""A user's function as a problem."""

from dataclasses import dataclass
from typing import Any

from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.problem import AnyProtocol, Coordinates, Problem, Source, first_to_offer
from qmcstudy.problems.protocols import HasJacobian
from qmcstudy.problems.user.call import Call
from qmcstudy.problems.user.inputs.argument import Argument
from qmcstudy.problems.user.signature import annotated_int, keywords_of
from qmcstudy.problems.user.user_code import UserCode


@dataclass(frozen=True, eq=False)
class UserFunction(UserCode, Problem):
    argument: Argument

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        return first_to_offer(protocol, self, self.argument)

    @property
    def coordinates(self) -> Coordinates:
        return self.argument.coordinates

    @property
    def implied_dimension(self) -> int | None:
        return self.argument.dimension

    @property
    def missing_factor(self) -> str:
        return "Jacobian" if self.offers(HasJacobian) else ""

    def check(self, dimension: int) -> None:
        self.argument.check(dimension)

    def received(self, source: Source) -> Stage:
        return self.argument.stage(source)

    def call(self, dimension: int) -> Call:
        names, whole_rows = self.argument.names, self.argument.whole_rows
        annotated = annotated_int(self.function) if names and whole_rows else set()
        integers = tuple(names[row] for row in whole_rows if names and names[row] in annotated)
        return Call(
            id(self),
            self.function,
            self._offered(dimension) | self.parameters,
            names,
            shape=self.argument.shape(dimension),
            integers=integers,
            has_whole_floats=len(integers) < len(whole_rows),
        )

    def _offered(self, dimension: int) -> dict[str, Any]:
        """Every call gets the same arrays, so they are read-only."""
        offered = self.argument.offered(dimension)
        for array in offered.values():
            array.flags.writeable = False
        return {key: offered[key] for key in offered if key in keywords_of(self.function)[0]}

    def quantities(self, source: Source) -> dict[str, Stage]:
        returned = self.returned(self.call(source.dimension), self.received(source), source.fit)
        return {name: self.argument.integrand(each, source) for name, each in returned.items()}
