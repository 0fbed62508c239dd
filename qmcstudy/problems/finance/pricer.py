"""A pricer turns a payoff and its controls into stages. The plain one pays on each path."""

from abc import ABC, abstractmethod
from typing import ClassVar

from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.finance.control_claims import ControlClaim
from qmcstudy.problems.finance.payoffs.payoff import Payoff
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.problem import Source


class Pricer(ABC):
    #: Whether the payoff's kinks and jumps are still there in the values.
    keeps_kinks: ClassVar[bool]

    def __init__(self, payoff: Payoff, terms: Terms, source: Source) -> None:
        self.payoff, self.terms, self.source = payoff, terms, source

    @abstractmethod
    def payments(self, terms: Terms) -> dict[str, Stage]:
        """Under these terms, which are the pricer's own or have a moved model."""

    @abstractmethod
    def control(self, control: ControlClaim) -> Stage: ...

    @property
    def is_smooth(self) -> bool:
        """Whether each value has several derivatives in the model's parameters."""
        return False

    def closed_derivative(self, greek: str) -> Stage | None:
        """Each value's derivative, where no difference is needed for it."""
        return None

    def for_derivative(self, greek: str) -> "Pricer":
        """The pricer whose values should be differenced to get this derivative."""
        return self

    def is_certain(self, moves_volatility: bool) -> bool:
        """Whether every point gives the same values, even though the prices are random."""
        return False

    def ignored_normal(self) -> Stage | None:
        """The normal that has been integrated out, if any."""
        return None


class PathPricer(Pricer):
    keeps_kinks = True

    def payments(self, terms: Terms) -> dict[str, Stage]:
        return self.payoff.payments(terms, terms.prices(self.source), self.source.fit)

    def control(self, control: ControlClaim) -> Stage:
        return control.stage(self.terms, self.terms.prices(self.source))
