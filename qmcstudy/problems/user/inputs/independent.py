"""Independent inputs, each with a distribution of its own."""

from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import RareEvent
from qmcstudy.problems.user.inputs.marginals import ArgumentOfMarginals, Marginals


class Independent(ArgumentOfMarginals):
    coordinates = "quantile"

    def __init__(self, marginals: Marginals) -> None:
        super().__init__(marginals)
        self.identity = marginals.identity

    def rare_events(self, dimension: int, construction: str) -> list[RareEvent]:
        return self.marginals.rare_values

    def stage(self, source: Source) -> Stage:
        behind = source.normals or source.coordinates
        return self.marginals.quantiles(behind, of_normals=source.normals is not None)
