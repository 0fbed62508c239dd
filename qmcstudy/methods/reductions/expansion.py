"""The expansion: a Taylor polynomial of the pre-integrated value is a control for it."""

from types import MappingProxyType

from qmcstudy.methods.plain_integrand import PlainIntegrand
from qmcstudy.methods.reductions.reduction import Reduction
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import CanBeExpanded


class Expansion(Reduction):
    name = "expansion"
    summary = "pre-integration of an arithmetic average, with a Taylor polynomial as a control"
    cost = 1.5
    builds_on = ("preintegration",)
    conflicts = MappingProxyType(
        {"importance": "the weights would put back the variance that the polynomial takes out"}
    )

    def refusal(self, plain: PlainIntegrand) -> str | None:
        expandable = plain.problem.offers(CanBeExpanded)
        if expandable is None:
            return "only an option on an arithmetic average has the expansion"
        return expandable.expansion_refusal(plain.dimension)

    def adapt(self, problem: Problem) -> Problem:
        expandable = problem.offers(CanBeExpanded)
        return expandable.expanded() if expandable else problem
