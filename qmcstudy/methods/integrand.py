"""A cell's integrand, put together from the points on.

uniforms -> normals -> rotation -> antithetic pair -> importance shift -> problem -> weights
"""

from dataclasses import dataclass

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.labelled_function import OwnFunction
from qmcstudy.kernels.stages import Stage, evaluate, linear_combination, meter, source
from qmcstudy.methods import importance
from qmcstudy.methods import own as own_construction
from qmcstudy.methods.constructions import ROTATIONS, fit_rotation, rotate
from qmcstudy.paths.motion import PATH_CONSTRUCTIONS
from qmcstudy.paths.normal import normals, uniforms_of
from qmcstudy.problems.problem import HEAVY_TAIL, NO_DERIVATIVE, Caution, Fitted, Problem, Source

VARIANCE_REDUCTIONS = {
    "none": "plain sampling",
    "antithetic": "the mean over each point and its reflection",
    "importance": "shifted and scaled normals, weighted by the likelihood ratio",
    "antithetic+importance": "reflection about the shifted mean",
    "preintegration": "one Gaussian direction is integrated in closed form",
}
#: In what a pilot found: how many times it evaluated the integrand.
EVALUATIONS = "evaluations"
MAX_WHOLE_SAMPLE = 2**26


_BLIND = Caution(
    "blind pilot",
    "the importance pilot saw only zeros, so sampling is unshifted. Give importance_shift.",
)


def evaluations_per_point(variance_reduction: str) -> int:
    return 2 if "antithetic" in variance_reduction else 1


@dataclass(frozen=True, eq=False)
class Integrand:
    problem: Problem
    dimension: int
    construction: str = "none"
    variance_reduction: str = "none"
    #: The construction, if it is the user's.
    own: OwnFunction | None = None

    @property
    def gaussian(self) -> bool:
        """Whether the points go through the inverse normal."""
        return self.problem.input_kind != "uniform" or self._weighted

    @property
    def needs_pilot(self) -> bool:
        return self.problem.needs_fit or self.construction in ROTATIONS or self._weighted

    @property
    def _weighted(self) -> bool:
        return "importance" in self.variance_reduction

    @property
    def _path_construction(self) -> str:
        return self.construction if self.construction in PATH_CONSTRUCTIONS else "incremental"

    @property
    def certain(self) -> bool:
        """Whether nothing random is left, so that replicates which all agree are right."""
        fixed = self._preintegrated and self.construction not in ROTATIONS
        along = self._source(source(self.dimension), {}) if fixed else None
        return not self._weighted and self.problem.is_certain(self.dimension, along)

    @property
    def _preintegrated(self) -> bool:
        return self.variance_reduction == "preintegration"

    def obstacle(self) -> str | None:
        """Why the method cannot apply to the problem, so that the study skips this cell."""
        return self.problem.obstacle(self.dimension) if self._preintegrated else None

    def cautions(self, fitted: Fitted) -> list[Caution]:
        """The problem's, and the method's own. `fitted` is empty before the pilot."""
        found = self.problem.cautions(self.dimension, fitted)
        if self._weighted or self._preintegrated:
            found = [each for each in found if each.phrase != HEAVY_TAIL]
        for name, reason in self.problem.absent(self._preintegrated).items():
            found.append(Caution(NO_DERIVATIVE, f"{name} is NaN, since {reason}.", name))
        return [*found, _BLIND] if importance.BLIND in fitted else found

    @property
    def version(self) -> str:
        """Names the corrections that its methods have had."""
        versions = self.problem.versions(self.dimension)
        return ", ".join(f"{name} {number}" for name, number in sorted(versions.items()))

    def check(self, n: int) -> None:
        """Refuse what cannot be computed with up to n points."""
        if self._weighted:
            importance.check(self.problem, self.dimension)
        if self.problem.whole_sample and self.variance_reduction != "none":
            raise InputError(
                f"{self.problem.kind} is no mean, so variance_reduction cannot apply. Remove it."
            )
        if self.problem.whole_sample and n > MAX_WHOLE_SAMPLE:
            raise InputError(
                f"{self.problem.kind} holds a replicate's whole sample in memory, "
                "so n is limited to 2^26. Lower n and add replicates."
            )

    def pilot(self, seed: int, effort: int = 0) -> Fitted:
        """Everything that is fitted before the replicates run, from points of its own."""
        problem, dimension = self.problem, self.dimension
        meter.points = meter.calls = 0
        fitted = dict(problem.fit(dimension, seed, effort)) if problem.needs_fit else {}
        if self.construction in ROTATIONS:
            fitted |= fit_rotation(problem, self.construction, dimension, seed, fitted)
        if self._weighted:
            fitted |= importance.given(problem, dimension, self._path_construction) or (
                importance.search(lambda z: self._of_normals(z, fitted), dimension, seed)
            )
        return fitted | {EVALUATIONS: np.array([meter.calls or meter.points], float)}

    def stages(self, uniforms: Stage, fitted: Fitted) -> dict[str, Stage]:
        """One stage for each quantity."""
        base = normals(uniforms) if self.gaussian else uniforms
        base = self._turned(base, fitted)
        first = self._one_side(base, fitted)
        if "antithetic" not in self.variance_reduction:
            return first
        second = self._one_side(linear_combination([(-1, base)], 0 if self.gaussian else 1), fitted)
        return {
            name: linear_combination([(0.5, stage), (0.5, second[name])])
            for name, stage in first.items()
        }

    def _turned(self, z: Stage, fitted: Fitted) -> Stage:
        if self.construction in ROTATIONS:
            return rotate(z, fitted)
        return own_construction.turn(z, self.problem, self.own) if self.own else z

    def _source(self, base: Stage, fitted: Fitted) -> Source:
        leading = None
        if self._preintegrated:
            start, first = source(self.dimension), np.eye(self.dimension, 1)
            leading = evaluate(start, [self._turned(start, fitted)], first)[0][:, 0]
        return Source(base, self._path_construction, fitted, leading=leading)

    def _one_side(self, base: Stage, fitted: Fitted) -> dict[str, Stage]:
        if not self._weighted:
            return self.problem.quantities(self._source(base, fitted))
        moved, weight = importance.change_measure(base, fitted)
        quantities = self._of_normals(moved, fitted)
        return {name: importance.weigh(stage, weight) for name, stage in quantities.items()}

    def _of_normals(self, z: Stage, fitted: Fitted) -> dict[str, Stage]:
        coordinates = uniforms_of(z) if self.problem.input_kind == "uniform" else z
        return self.problem.quantities(
            Source(coordinates, self._path_construction, fitted, normals=z)
        )
