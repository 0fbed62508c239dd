"""A problem together with the central differences of its quantities, on the same points.

The derivative of a quantity f in a key x is (f(x + h) - f(x - h)) / 2h at each point. The moved
problems take the unmoved one's coordinates, pilot and factors, so that a point's value is as smooth
in x as the problem itself is (Glasserman, 2004, section 7.1). Equal stages are merged as always,
so the points, the normals and the paths are computed once.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import derivative_name, quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, evaluate
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import AnyProtocol, Coordinates, Fit, Problem, Role, Source
from qmcstudy.problems.protocols import (
    GuidesMovedProblems,
    HasCostlyTruths,
    HasDistantQuantities,
    HasRounding,
    IgnoresDirection,
    JudgesSteps,
    MayBeCertain,
    Rounding,
)

_EPSILON = float(np.finfo(float).eps)
#: Two normals count as the same if they agree to within this, at this many points.
_SAME_NORMAL, _POINTS_COMPARED = 1e-10, 4


@dataclass(frozen=True)
class Difference:
    """The problems on either side of the unmoved one, along one key."""

    #: What is moved, as in "spot[0]".
    label: str
    step: float
    up: Problem
    down: Problem


def step_fault(label: str, amount: float, error: InputError) -> InputError:
    """The error for a step that leads to a problem which is not valid."""
    return InputError(
        f"{label} cannot move by {amount:+g}, as a central difference needs. Use a smaller step, "
        f"or leave out a key that is at its limit. The moved problem has this fault: {error}"
    )


@dataclass(frozen=True, eq=False)
class WithDerivatives(
    Problem, IgnoresDirection, HasRounding, MayBeCertain, HasCostlyTruths, HasDistantQuantities
):
    unmoved: Problem
    differences: tuple[Difference, ...]
    #: Whether the true values are a user's, who may have stated them for the unmoved keys alone.
    has_stated_truths: bool

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        """What depends on the moved problems too is answered here, and the rest by the unmoved."""
        of_unmoved = self.unmoved.offers(protocol)
        if isinstance(self, protocol) and (of_unmoved is not None or protocol is HasRounding):
            return self
        return of_unmoved

    def adapted(self, adapt: Callable[[Problem], Problem]) -> Problem:
        differences = [replace(x, up=adapt(x.up), down=adapt(x.down)) for x in self.differences]
        return replace(self, unmoved=adapt(self.unmoved), differences=tuple(differences))

    @property
    def moved_problems(self) -> tuple[Problem, ...]:
        return tuple(problem for each in self.differences for problem in (each.up, each.down))

    @property
    def coordinates(self) -> Coordinates:
        return self.unmoved.coordinates

    @property
    def implied_dimension(self) -> int | None:
        return self.unmoved.implied_dimension

    def check(self, dimension: int) -> None:
        self.unmoved.check(dimension)
        for each in self.differences:
            for amount, moved in ((each.step, each.up), (-each.step, each.down)):
                try:
                    moved.check(dimension)
                except InputError as error:
                    fault = step_fault(each.label, amount, error)
                    raise InputError.about("derivatives", fault) from None

    # The quantities

    def _differenced(self, fit: Fit | None) -> list[str]:
        """The quantities that have derivatives. Those of a user's function come from its pilot."""
        roles = self.unmoved.roles()
        names = dict.fromkeys([*(fit.output_names() if fit else ()), *roles])
        return [name for name in names if roles.get(name) != "control"]

    def _derivatives(self, fit: Fit | None) -> Iterator[tuple[str, str, Difference]]:
        """Each derivative's name, the quantity that it is of, and its difference."""
        for quantity in self._differenced(fit):
            for each in self.differences:
                yield derivative_name(quantity, each.label), quantity, each

    def roles(self) -> dict[str, Role]:
        roles = dict(self.unmoved.roles())
        for name, _, _ in self._derivatives(None):
            roles[name] = "derivative"
        return roles

    def quantities(self, source: Source) -> dict[str, Stage]:
        stages = dict(self.unmoved.quantities(source))
        for_moved = self._source_for_moved(source)
        of_moved = {id(problem): problem.quantities(for_moved) for problem in self.moved_problems}
        for name, quantity, each in self._derivatives(source.fit):
            if name in stages:
                raise InputError(f"{quote(name)} names a derivative too. Rename the function's")
            up, down = of_moved[id(each.up)], of_moved[id(each.down)]
            if quantity in stages and quantity in up and quantity in down:
                stages[name] = Stage(_central, 1, up[quantity], down[quantity], each.step)
        return stages

    def _source_for_moved(self, source: Source) -> Source:
        guide = self.unmoved.offers(GuidesMovedProblems)
        return guide.source_for_moved(source) if guide else source

    # True values

    def exact(self, dimension: int) -> dict[str, float]:
        return self._with_differences(lambda problem: problem.exact(dimension))

    def limit(self, dimension: int) -> dict[str, float]:
        return self._with_differences(lambda problem: problem.limit(dimension))

    def truth_work(self, dimension: int) -> dict[Hashable, float]:
        work: dict[Hashable, float] = {}
        for problem in (self.unmoved, *self.moved_problems):
            costly = problem.offers(HasCostlyTruths)
            work |= costly.truth_work(dimension) if costly else {}
        return work

    def costly_truths(self, dimension: int) -> dict[str, float]:
        def truths(problem: Problem) -> dict[str, float]:
            costly = problem.offers(HasCostlyTruths)
            has_any = costly is not None and costly.truth_work(dimension)
            return costly.costly_truths(dimension) if costly and has_any else {}

        return self._with_differences(truths)

    def _with_differences(self, truths: Callable[[Problem], dict[str, float]]) -> dict[str, float]:
        """The true values of the differences themselves, which are not quite the derivatives."""
        roles, stated = self.unmoved.roles(), truths(self.unmoved)
        found = {}
        for each in self.differences:
            up, down = truths(each.up), truths(each.down)
            for quantity in stated:
                if roles.get(quantity) == "control" or quantity not in up or quantity not in down:
                    continue
                if self.has_stated_truths and up[quantity] == down[quantity]:
                    continue  # It is a number, or a function that does not take this key.
                change = up[quantity] - down[quantity]
                found[derivative_name(quantity, each.label)] = change / (2 * each.step)
        return found | stated

    # What it knows of its own results

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        of_unmoved = self.unmoved.warnings(dimension, fit)
        found = list(of_unmoved)
        judge = self.unmoved.offers(JudgesSteps)
        for each in self.differences:
            inherited = [warning for warning in of_unmoved if warning.quantity]
            for moved in (each.up, each.down):
                of_moved = moved.warnings(dimension, fit)
                inherited += [x for x in of_moved if x.kind == WarningKind.NO_DERIVATIVE]
            about_step = judge.step_warning(dimension, each.up, each.down) if judge else None
            for quantity in self._differenced(fit) or ["value"]:
                name = derivative_name(quantity, each.label)
                own = [x._replace(quantity=name) for x in inherited if x.quantity == quantity]
                found += dict.fromkeys(own)
                if about_step:
                    text = f"the step of {each.step:g} in {each.label} {about_step.text}"
                    found.append(about_step._replace(text=text, quantity=name))
        return found

    def distant_quantities(self, dimension: int, fit: Fit | None) -> dict[str, list[str]]:
        """A derivative lies with its moved problems if they are distant, else with its quantity."""
        of_unmoved = self.unmoved.offers(HasDistantQuantities)
        own_groups = of_unmoved.distant_quantities(dimension, fit) if of_unmoved else {}
        groups = {label: list(names) for label, names in own_groups.items()}
        judge = self.unmoved.offers(JudgesSteps)
        for each in self.differences:
            if judge and judge.is_distant(dimension, each.up, each.down):
                quantities = self._differenced(fit)
                groups[f"derivatives in {each.label}"] = [
                    derivative_name(x, each.label) for x in quantities
                ]
                continue
            for label, names in own_groups.items():
                groups[label] += [derivative_name(name, each.label) for name in names]
        return groups

    def rounding(self, dimension: int, fit: Fit | None) -> dict[str, Rounding]:
        """A difference has the rounding of two values, over twice the step."""
        coarse = self.unmoved.offers(HasRounding)
        found = dict(coarse.rounding(dimension, fit)) if coarse else {}
        sizes = coarse.sizes(dimension, fit) if coarse else self.unmoved.exact(dimension)
        for name, quantity, each in self._derivatives(fit):
            relative, absolute = found.get(quantity, Rounding())
            of_one_value = absolute + max(relative, _EPSILON) * abs(sizes.get(quantity, 0.0))
            if of_one_value:
                found[name] = Rounding(absolute=of_one_value / each.step)
        return found

    def is_certain(self, dimension: int, source: Source | None) -> bool:
        for_moved = self._source_for_moved(source) if source else None
        for problem, own in [
            (self.unmoved, source),
            *((x, for_moved) for x in self.moved_problems),
        ]:
            knowing = problem.offers(MayBeCertain)
            if not (knowing and knowing.is_certain(dimension, own)):
                return False
        return True

    def ignored_normal(self, source: Source) -> Stage | None:
        """The unmoved problem's, provided that every moved one ignores the very same."""
        start = start_of(source.dimension)
        trial = replace(source, coordinates=start)
        for_moved = self._source_for_moved(trial)
        found = [
            _ignored(self.unmoved, trial),
            *(_ignored(x, for_moved) for x in self.moved_problems),
        ]
        normals = [each for each in found if each is not None]
        if len(normals) < len(found):
            return None
        points = pilot_normals(0, "ignored normal", source.dimension, _POINTS_COMPARED)
        first, *others = evaluate(start, normals, points)
        if any(np.abs(other - first).max() > _SAME_NORMAL for other in others):
            return None
        return _ignored(self.unmoved, source)


def _ignored(problem: Problem, source: Source) -> Stage | None:
    ignoring = problem.offers(IgnoresDirection)
    return ignoring.ignored_normal(source) if ignoring else None


def _central(out: Floats, up: Floats, down: Floats, step: float) -> None:
    """The subtraction comes first, so that a value which does not move gives exactly 0."""
    with np.errstate(all="ignore"):  # The worker names a value that is not finite.
        np.subtract(up, down, out=out)
        out /= 2 * step
