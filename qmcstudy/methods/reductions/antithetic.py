"""Antithetic sampling (Hammersley and Morton, 1956): z and -z, or u and 1 - u."""

from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.methods.draws import Draw, Sampler
from qmcstudy.methods.plain_integrand import PlainIntegrand
from qmcstudy.methods.reductions.reduction import Reduction
from qmcstudy.problems.problem import Fit


class Antithetic(Reduction):
    name = "antithetic"
    summary = "the mean over each point and its reflection"
    evaluations = 2

    def wrap(self, plain: PlainIntegrand, inner: Sampler, fit: Fit | None) -> Sampler:
        def draws(coordinates: Stage) -> list[Draw]:
            reflected = linear_combination([(-1, coordinates)], 0 if plain.is_gaussian else 1)
            return inner(coordinates) + inner(reflected)

        return draws
