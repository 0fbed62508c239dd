"""A cell's integrand, put together from the points on.

uniforms -> normals -> rotation -> variance reductions -> problem -> draws
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from qmcstudy.errors import InputError
from qmcstudy.estimators.statistics.statistic import Statistic
from qmcstudy.inputs.code.labelled_function import OwnFunction
from qmcstudy.kernels.stages import Stage, meter, source
from qmcstudy.measurements import Arrays
from qmcstudy.methods import own_construction
from qmcstudy.methods.constructions import ROTATIONS, fit_rotation
from qmcstudy.methods.draws import Draw, Sampler, point_means
from qmcstudy.methods.pilot import NO_PILOT, Pilot, stored_evaluations
from qmcstudy.methods.plain_integrand import PlainIntegrand
from qmcstudy.methods.reductions.catalogue import PLAIN, reductions_of
from qmcstudy.methods.reductions.reduction import Reduction
from qmcstudy.methods.rotations.rotation import Rotation
from qmcstudy.paths.motion import PATH_CONSTRUCTIONS
from qmcstudy.paths.normal import normals
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.problem import Fit, Problem, Turn, unturned
from qmcstudy.problems.protocols import (
    HasCorrections,
    HasRounding,
    HasStatistics,
    MayBeCertain,
    NeedsPilot,
    Rounding,
)
from qmcstudy.problems.specification import Specification

#: A statistic needs a replicate's whole sample in memory. This many values take 512 MiB.
MAX_WHOLE_SAMPLE = 2**26


@dataclass(frozen=True, eq=False)
class Integrand:
    specification: Specification
    dimension: int
    construction: str = "none"
    variance_reduction: str = PLAIN
    #: The construction, if it is the user's.
    own: OwnFunction | None = None

    @property
    def reductions(self) -> tuple[Reduction, ...]:
        return reductions_of(self.variance_reduction)

    @cached_property
    def problem(self) -> Problem:
        """The problem as it is evaluated, which a reduction may have adapted."""
        problem = self.specification.problem
        for reduction in reversed(self.reductions):
            problem = reduction.adapt(problem)
        return problem

    @property
    def statistics(self) -> Mapping[str, Statistic]:
        own = self.specification.problem.offers(HasStatistics)
        return own.statistics() if own else {}

    @property
    def is_gaussian(self) -> bool:
        """Whether the points go through the inverse normal."""
        takes_normals = self.specification.problem.coordinates == "normal"
        return takes_normals or any(each.needs_normals for each in self.reductions)

    def refusal(self) -> str | None:
        """Why the method cannot apply to the problem, so that the study skips this cell."""
        for reduction in self.reductions:
            if reason := reduction.refusal(self._plain(NO_PILOT)):
                return reason
        return None

    def check(self, n: int) -> None:
        """Raise InputError for what cannot be computed with up to n points."""
        for reduction in self.reductions:
            reduction.check(self._plain(NO_PILOT))
        if self.statistics and n > MAX_WHOLE_SAMPLE:
            raise InputError(
                f"{self.specification.kind} holds a replicate's whole sample in memory, "
                "so n is limited to 2^26. Lower n and add replicates."
            )

    # The pilot

    @property
    def needs_pilot(self) -> bool:
        if self.problem.offers(NeedsPilot) or self.construction in ROTATIONS:
            return True
        return any(each.needs_pilot for each in self.reductions)

    def fit_pilot(self, seed: int, effort: int = 0) -> Pilot:
        """Fit the problem, then the rotation, then the reductions from the inside out."""
        meter.points = meter.calls = 0
        pilot = NO_PILOT
        if fitting := self.problem.offers(NeedsPilot):
            pilot = Pilot(problem=fitting.fit(self.dimension, seed, effort))
        if self.construction in ROTATIONS:
            given = self.specification.problem
            rotation = fit_rotation(given, self.construction, self.dimension, seed, pilot.problem)
            pilot = replace(pilot, rotation=rotation)
        plain = self._plain(pilot)
        sampler: Sampler = plain.draws
        fits: dict[str, Fit] = {}
        for reduction in reversed(self.reductions):
            if reduction.needs_pilot:
                fits[reduction.name] = reduction.fit(plain, sampler, seed)
            sampler = reduction.wrap(plain, sampler, fits.get(reduction.name))
        return replace(pilot, reductions=fits, evaluations=meter.calls or meter.points)

    def restore_pilot(self, arrays: Arrays) -> Pilot:
        fitting = self.problem.offers(NeedsPilot)
        return Pilot(
            problem=fitting.restore(arrays) if fitting else None,
            rotation=Rotation.restore(arrays) if self.construction in ROTATIONS else None,
            reductions={x.name: x.restore(arrays) for x in self.reductions if x.needs_pilot},
            evaluations=stored_evaluations(arrays),
        )

    # The stages

    def draws(self, uniforms: Stage, pilot: Pilot) -> list[Draw]:
        plain = self._plain(pilot)
        sampler: Sampler = plain.draws
        for reduction in reversed(self.reductions):
            sampler = reduction.wrap(plain, sampler, pilot.reductions.get(reduction.name))
        return sampler(plain.turn(normals(uniforms)) if self.is_gaussian else uniforms)

    def stages(self, uniforms: Stage, pilot: Pilot) -> dict[str, Stage]:
        """For each quantity, the stage whose mean over the points estimates its integral."""
        return point_means(self.draws(uniforms, pilot))

    def _plain(self, pilot: Pilot) -> PlainIntegrand:
        is_path_construction = self.construction in PATH_CONSTRUCTIONS
        return PlainIntegrand(
            self.problem,
            self.dimension,
            construction=self.construction if is_path_construction else "incremental",
            is_gaussian=self.is_gaussian,
            importance_keys=self.specification.importance_keys,
            statistics=self.statistics,
            fit=pilot.problem,
            turn=self._turn(pilot),
        )

    def _turn(self, pilot: Pilot) -> Turn:
        if pilot.rotation:
            return pilot.rotation.turn
        if self.own:
            return partial(own_construction.turn, problem=self.problem, own=self.own)
        return unturned

    # What it knows of its own results

    @property
    def is_certain(self) -> bool:
        """Whether nothing random is left, so that replicates which all agree are right."""
        knowing = self.problem.offers(MayBeCertain)
        if knowing is None or any(each.has_weights for each in self.reductions):
            return False
        if self.construction in ROTATIONS:
            return knowing.is_certain(self.dimension, None)
        start = self._plain(NO_PILOT).source(source(self.dimension))
        return knowing.is_certain(self.dimension, start)

    def warnings(self, pilot: Pilot) -> list[CellWarning]:
        """The problem's, and the method's own."""
        found = self.problem.warnings(self.dimension, pilot.problem)
        if any(each.tames_tails for each in self.reductions):
            found = [each for each in found if each.kind != WarningKind.HEAVY_TAIL]
        for reduction in self.reductions:
            found = found + reduction.warnings(pilot.reductions.get(reduction.name))
        return found

    def rounding(self, pilot: Pilot) -> dict[str, Rounding]:
        """For the quantities whose values are coarser than doubles of their size."""
        coarse = self.problem.offers(HasRounding)
        return coarse.rounding(self.dimension, pilot.problem) if coarse else {}

    @property
    def version(self) -> str:
        """Names the corrections that its results have had since their first release."""
        corrected = self.problem.offers(HasCorrections)
        return corrected.version(self.dimension) if corrected else ""
