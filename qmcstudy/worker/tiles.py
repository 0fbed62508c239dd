"""Evaluating cells that share their points, on one tile after another."""

from collections.abc import Mapping

import numpy as np

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats, Words
from qmcstudy.kernels.stages import Program, Stage, source
from qmcstudy.methods.integrand import Integrand
from qmcstudy.methods.pilot import NO_PILOT, Pilot
from qmcstudy.problems.user.outputs import BadReturn
from qmcstudy.study.blocks import SharedPoints
from qmcstudy.study.definitions import Definitions
from qmcstudy.sums import Columns
from qmcstudy.worker.cell_points import CellPoints
from qmcstudy.worker.evaluator import not_finite
from qmcstudy.worker.timing import Stopwatch
from qmcstudy.worker.whole_samples import WholeSamples

#: A user's function may even call sys.exit.
FAULTS = (Exception, SystemExit)


def explain(error: BaseException) -> str:
    """Why a cell failed."""
    return str(error) if isinstance(error, BadReturn | InputError) else f"raised {describe(error)}"


def _stack(out: Floats, *rows: Floats) -> None:
    np.concatenate(rows, out=out)


def _for_means(integrand: Integrand, start: Stage, pilot: Pilot) -> tuple[Columns, list[Stage]]:
    stages, roles = integrand.stages(start, pilot), integrand.problem.roles()
    absent = tuple(name for name in roles if name not in stages)
    for name in integrand.asked_statistics:
        if name in stages:
            raise InputError(
                f"the function returns {quote(name)}, as [statistics] does. Rename one"
            )
    has_controls = "control" in roles.values()
    return Columns(tuple(stages), has_controls, absent, integrand.version), list(stages.values())


class Tiles:
    """The cells' merged program. A cell that fails drops out, and the others go on."""

    def __init__(
        self, definitions: Definitions, work: SharedPoints, fitted: Mapping[IntegrandKey, Pilot]
    ) -> None:
        self.failures: dict[Cell, str] = {}
        self.columns: dict[Cell, Columns] = {}
        #: For the cells with statistics. Their rows follow those of the columns.
        self.samples: dict[Cell, WholeSamples] = {}
        lead = work.cells[0]
        self._points = CellPoints(definitions, lead, work.sizes[0])

        start = source(lead.dimension)
        outputs: dict[Cell, Stage] = {}
        for cell in work.cells:
            integrand, pilot = definitions.integrand(cell), fitted.get(cell.integrand, NO_PILOT)
            try:
                self.columns[cell], rows = _for_means(integrand, start, pilot)
                if work.whole_sample:
                    self.samples[cell] = WholeSamples(integrand, start, pilot, work.sizes)
                    rows += self.samples[cell].stages
            except FAULTS as error:
                self.failures[cell] = explain(error)
                continue
            outputs[cell] = Stage(_stack, len(rows), *rows) if len(rows) > 1 else rows[0]
        self._program = Program(start, outputs.values())
        self._outputs = {cell: self._program.index(stage) for cell, stage in outputs.items()}
        self._needs = {cell: self._program.needs([stage]) for cell, stage in outputs.items()}
        self._live = set().union(*self._needs.values())
        self.steps = max(self._live, default=0) + 1

    def keys(self, replicates: range) -> Words:
        return self._points.keys(replicates)

    def run(self, keys: Words, start: int, count: int, seconds: Floats) -> dict[Cell, Floats]:
        """Each live cell's values, as (quantities, replicates * count). Fills each step's time."""
        tiles, steps = self._program.bind(len(keys) * count)
        watch = Stopwatch()
        try:
            seconds[0] = watch.time(self._points.fill, (tiles[0], keys, start))
        except InputError as error:  # from the user's own points
            for cell in list(self._outputs):
                self._fail(cell, explain(error))
        for step in range(1, len(steps)):
            if step in self._live:
                try:
                    seconds[step] = watch.time(*steps[step])
                except FAULTS as error:
                    for cell in [cell for cell in self._outputs if step in self._needs[cell]]:
                        self._fail(cell, explain(error))
        return {cell: tiles[step] for cell, step in self._outputs.items()}

    @property
    def any_left(self) -> bool:
        return bool(self._outputs)

    def steps_of(self, cell: Cell) -> list[int]:
        """The steps that the cell would run if it were alone."""
        return sorted(self._needs[cell])

    def reject(self, cell: Cell, values: Floats, replicates: range, start: int) -> None:
        """Fail a cell whose sums are not finite, naming the first point that is to blame."""
        bad = np.argwhere(~np.isfinite(values.T))
        if not len(bad):
            self._fail(cell, "its values are so large that their sums overflow. Scale them down")
            return
        column, quantity = bad[0]
        replicate, index = divmod(int(column), values.shape[1] // len(replicates))
        names = list(self.columns[cell].quantities)
        if cell in self.samples:
            names += self.samples[cell].names
        fault = not_finite(names[quantity], values[quantity, column])
        index += start + self._points.first_index
        self._fail(
            cell, f"{fault} at the point with index {index} of replicate {replicates[replicate]}"
        )

    def _fail(self, cell: Cell, cause: str) -> None:
        self.failures[cell] = cause
        del self._outputs[cell]
        self._live = set().union(*(self._needs[cell] for cell in self._outputs))
