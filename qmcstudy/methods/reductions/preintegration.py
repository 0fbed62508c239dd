"""Pre-integration: each value is replaced by its mean along one Gaussian direction."""

from qmcstudy.methods.plain_integrand import PlainIntegrand
from qmcstudy.methods.reductions.reduction import Reduction
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import CanBeConditioned


class Preintegration(Reduction):
    name = "preintegration"
    summary = "one Gaussian direction is integrated in closed form"
    cost = 3.0
    tames_tails = True

    def refusal(self, plain: PlainIntegrand) -> str | None:
        conditionable = plain.problem.offers(CanBeConditioned)
        if conditionable is None:
            return CanBeConditioned.NO_CLOSED_FORM
        if plain.statistics:
            return "it keeps each quantity's mean, but not the distribution that a statistic needs"
        return conditionable.conditioning_refusal(plain.dimension)

    def adapt(self, problem: Problem) -> Problem:
        conditionable = problem.offers(CanBeConditioned)
        return conditionable.conditioned() if conditionable else problem
