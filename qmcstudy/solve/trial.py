"""Cells on a job, taken to ever larger n, with a count of all that it costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from qmcstudy.analysis.uncertainty.accuracy import ROUNDING
from qmcstudy.cells import Cell
from qmcstudy.errors import InputError, RunError
from qmcstudy.execution.job import Job
from qmcstudy.inputs.names import printable
from qmcstudy.kernels.jit import Floats
from qmcstudy.methods.pilot import NO_PILOT, Pilot
from qmcstudy.methods.reductions.catalogue import evaluations_per_point
from qmcstudy.problems.cell_warning import CellWarning
from qmcstudy.problems.protocols import Rounding
from qmcstudy.solve.spread import Spread, width_factor
from qmcstudy.solve.tails import DEEPEST, Tails
from qmcstudy.stopping import Tolerance

#: The inverse normal's own error.
_NORMAL_ROUNDING = 1e-13
_LEAST_PROBE, _PROBE_SHARE = 256, 32


@dataclass
class Goal:
    tolerance: Tolerance
    budget: int
    #: Whether the budget is the user's, and so is to be spent even if that cannot be enough.
    insists: bool
    #: Evaluations so far, by what took them. Asking again for more replaces an entry.
    spent: dict[object, int] = field(default_factory=dict)

    @property
    def evaluations(self) -> int:
        return sum(self.spent.values())

    @property
    def left(self) -> int:
        return self.budget - self.evaluations


@dataclass(frozen=True)
class Sample:
    """One cell's estimates, as (quantity, size, replicate)."""

    sizes: tuple[int, ...]
    names: list[str]
    values: Floats
    #: The controls' errors, in the same form.
    controls: Floats
    #: For each quantity, the least error that doubles can show.
    floor: Floats

    def spread(self, coefficients: Floats | None = None) -> Spread:
        return Spread.of(self.controlled(coefficients), self.sizes, self.floor)

    def controlled(self, coefficients: Floats | None) -> Floats:
        if coefficients is None:
            return self.values
        return np.asarray(self.values - np.einsum("cq,cnr->qnr", coefficients, self.controls))


class Trial:
    def __init__(self, job: Job, goal: Goal) -> None:
        self.job, self.goal, self.definitions = job, goal, job.study.definitions
        self.replicates = job.study.replicates
        self.factor = width_factor(self.replicates, goal.tolerance.level)
        self.samples: dict[Cell, Sample] = {}
        #: The n that each cell was last asked for.
        self.reached: dict[Cell, int] = {}
        self._tails: dict[Cell, Tails] = {}

    def sizes(self, cell: Cell, n: int) -> tuple[int, ...]:
        """The sizes up to about n that suit the cell's points. Single points show the values."""
        family, found = self.definitions.family(cell.points), set()
        for power in range(n.bit_length()):
            size = family.balanced_size(cell.dimension, 1 << power)
            try:
                family.check(cell.dimension, size)
            except InputError:
                continue
            found.add(size)
        return tuple(sorted(found))

    def cost(self, cell: Cell, n: int) -> int:
        """The evaluations that it takes to bring a cell to n."""
        return self._evaluations(cell, self.sizes(cell, n)) - self.goal.spent.get((self, cell), 0)

    def _evaluations(self, cell: Cell, sizes: tuple[int, ...]) -> int:
        points = (
            max(sizes, default=0) if self.definitions.family(cell.points).extensible else sum(sizes)
        )
        return points * self.replicates * evaluations_per_point(cell.method.variance_reduction)

    def advance(self, wanted: Mapping[Cell, int], *, forgiving: bool = False) -> None:
        """Unless `forgiving`, a cell that fails is an error."""
        asked = {cell: self.sizes(cell, n) for cell, n in wanted.items()}
        found = self.job.estimates(asked)
        self.reached |= wanted
        pilots, truths = self.job.pilots(asked), self.job.study.exact
        for cell, sizes in asked.items():
            fitted = pilots.get(cell.integrand, NO_PILOT)
            self.goal.spent[self, cell] = self._evaluations(cell, sizes)
            self.goal.spent[self, cell.integrand] = fitted.evaluations
            if cell in found:
                self.samples[cell] = self._sample(cell, sizes, found[cell], fitted, truths(cell))
            elif forgiving:
                self.samples.pop(cell, None)
            else:
                cause = printable(self.job.failures[cell])
                raise RunError(f"{self.definitions.describe(cell)}: {cause}")

    def _sample(
        self,
        cell: Cell,
        sizes: tuple[int, ...],
        found: dict[str, Floats],
        fitted: Pilot,
        exact: Mapping[str, float],
    ) -> Sample:
        integrand = self.definitions.integrand(cell)
        controls = [name for name, role in integrand.problem.roles().items() if role == "control"]
        others = self.job.state.quantities_of_other_studies([self.job.translator.layout])
        names = [name for name in found if name not in (*controls, *others)]
        values = np.array([found[name] for name in names])
        errors = np.reshape([found[k] - exact[k] for k in controls], (-1, *values.shape[1:]))
        stated = integrand.rounding(fitted)
        relative, absolute = np.transpose([stated.get(name, Rounding()) for name in names])
        relative = np.maximum(relative, _NORMAL_ROUNDING if integrand.is_gaussian else ROUNDING)
        size = np.maximum(np.abs(values[:, -1].mean(-1)), np.median(np.abs(values[:, 0]), axis=-1))
        return Sample(sizes, names, values, errors, relative * size + absolute)

    def cautions(self, cell: Cell) -> list[CellWarning]:
        fitted = self.job.pilots([cell]).get(cell.integrand, NO_PILOT)
        return self.definitions.integrand(cell).warnings(fitted)

    def probed(self, cell: Cell) -> int:
        """How many points it took to see the tail of the cell's values."""
        return self._tails[cell].size if cell in self._tails else 0

    def tail_trouble(self, cell: Cell) -> str | None:
        """Built-in problems state their own tails. A user's function is sampled."""
        integrand = self.definitions.integrand(cell)
        if not integrand.specification.may_change:
            return None
        if cell not in self._tails:
            fitted, names = self.job.pilots([cell])[cell.integrand], self.samples[cell].names
            self._tails[cell] = Tails(integrand, fitted, names, self.definitions.seed)
        tails, each = self._tails[cell], evaluations_per_point(cell.method.variance_reduction)
        least = min(max(self.goal.spent[self, cell] // _PROBE_SHARE, _LEAST_PROBE), 2**16)
        most = min(tails.size + max(self.goal.left, 0) // each, DEEPEST)
        light = most < 32 or tails.are_light(least, most)
        self.goal.spent[tails] = tails.size * each
        if light:
            return None
        seen = f"a tail index of {tails.index:.2f}" if tails.index else "too few large values"
        return (
            f"the variance looks infinite, or a rare peak carries the integral: {tails.size:,} "
            f"points showed {seen}, and an interval needs one below 0.5. Remove the singularity by "
            "a change of variable, or sample it more often."
            + " The budget ran out before this was clear."
            * (most < DEEPEST)
        )
