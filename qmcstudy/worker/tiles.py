"""Evaluating cells that share their points, on one tile after another."""

from collections.abc import Mapping

import numpy as np

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Program, Stage, source, stacked
from qmcstudy.methods.integrand import Integrand
from qmcstudy.methods.pilot import NO_PILOT, Pilot
from qmcstudy.problems.user.call import Call
from qmcstudy.problems.user.call_errors import FAULTS
from qmcstudy.problems.user.outputs import BadReturn, not_finite
from qmcstudy.study.blocks import Span
from qmcstudy.study.definitions import Definitions
from qmcstudy.sums import Columns
from qmcstudy.worker.cell_points import CellPoints
from qmcstudy.worker.task import Block, FailedPoint
from qmcstudy.worker.timing import Stopwatch, compilations
from qmcstudy.worker.user_calls import CallStep, UserCalls
from qmcstudy.worker.whole_samples import WholeSamples


def explain(error: BaseException) -> str:
    """Why a cell failed."""
    return str(error) if isinstance(error, BadReturn | InputError) else f"raised {describe(error)}"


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
        self, definitions: Definitions, block: Block, fitted: Mapping[IntegrandKey, Pilot]
    ) -> None:
        work = block.work
        self.failures: dict[Cell, str] = {}
        self.columns: dict[Cell, Columns] = {}
        #: For the cells with statistics. Their rows follow those of the columns.
        self.samples: dict[Cell, WholeSamples] = {}
        self.user_calls = UserCalls(definitions, block)
        #: The part of the steps' times that kept runs have saved.
        self.saved_seconds = 0.0
        #: For each step that called a user's function in the last tile, what went wrong.
        self._faults: dict[int, dict[int, tuple[str, str]]] = {}
        self._may_repeat_calls = not (work.is_costly or definitions.calls.given())
        lead = work.cells[0]
        self._points = CellPoints(definitions, lead, work.sizes[0])
        self._first_replicate = block.span.replicates.start
        self._keys = self._points.keys(block.span.replicates)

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
            outputs[cell] = stacked(rows)
        self._program = Program(start, outputs.values())
        self._outputs = {cell: self._program.index(stage) for cell, stage in outputs.items()}
        self._needs = {cell: self._program.needs([stage]) for cell, stage in outputs.items()}
        self._live = set().union(*self._needs.values())
        self.steps = max(self._live, default=0) + 1

    def run(self, part: Span, seconds: Floats) -> dict[Cell, Floats]:
        """Each live cell's values, as (quantities, replicates * points). Fills each step's time."""
        tiles, steps = self._program.bind(part.points)
        first = part.replicates.start - self._first_replicate
        keys = self._keys[first : first + len(part.replicates)]
        watch = Stopwatch()
        try:
            seconds[0] = watch.time(self._points.fill, (tiles[0], keys, part.start))
        except InputError as error:  # from the user's own points
            for cell in list(self._outputs):
                self._fail(cell, explain(error))
        for step in range(1, len(steps)):
            if step in self._live:
                try:
                    function, arguments = steps[step]
                    if isinstance(function, Call):
                        seconds[step] = self._call(step, CallStep(function, *arguments), part)
                        watch.restart()
                    else:
                        seconds[step] = watch.time(function, arguments)
                except FAULTS as error:
                    for cell in self._cells_that_need(step):
                        self._fail(cell, explain(error))
        return {cell: tiles[step] for cell, step in self._outputs.items()}

    def _call(self, step: int, call: CallStep, part: Span) -> float:
        """A user's function is timed by the clock, since it may wait for another process."""
        cells, earlier_compilations = self._cells_that_need(step), compilations()
        called = self.user_calls.evaluate(call, part, cells)
        if self._may_repeat_calls and compilations() != earlier_compilations:
            called = self.user_calls.evaluate(call, part, cells)
        self.user_calls.keep(called)
        self.saved_seconds += called.saved_seconds
        self._faults[step] = called.faults
        return called.seconds

    def _cells_that_need(self, step: int) -> list[Cell]:
        return [cell for cell in self._outputs if step in self._needs[cell]]

    @property
    def any_left(self) -> bool:
        return bool(self._outputs)

    def steps_of(self, cell: Cell) -> list[int]:
        """The steps that the cell would run if it were alone."""
        return sorted(self._needs[cell])

    def failed_points(self, cell: Cell, values: Floats, part: Span) -> list[FailedPoint]:
        """For a cell whose last tile was not finite, the points where a user's function failed.

        If anything else is to blame, or the cell needs whole samples, it fails and there are none.
        """
        columns = np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist()
        faults: dict[int, tuple[str, str]] = {}
        for step in sorted(self._needs[cell] & self._faults.keys(), reverse=True):
            faults |= self._faults[step]
        if not columns:
            self._fail(cell, "its values are so large that their sums overflow. Scale them down")
            return []
        points = []
        for column in columns:
            replicate, offset = divmod(column, part.stop - part.start)
            replicate, index = part.replicates[replicate], part.start + offset
            shown = index + self._points.first_index
            place = f"at the point with index {shown} of replicate {replicate}"
            if column not in faults:
                self._fail(cell, f"{self._first_not_finite(cell, values[:, column])} {place}")
                return []
            fault, inputs = faults[column]
            points.append(FailedPoint(replicate, index, f"{fault} {place}, where {inputs}"))
        if cell in self.samples:
            self._fail(cell, points[0].text)
            return []
        return points

    def _first_not_finite(self, cell: Cell, point: Floats) -> str:
        names = list(self.columns[cell].quantities)
        if cell in self.samples:
            names += self.samples[cell].names
        row = int(np.isfinite(point).argmin())
        return not_finite(names[row], point[row])

    def _fail(self, cell: Cell, cause: str) -> None:
        self.failures[cell] = cause
        del self._outputs[cell]
        self._live = set().union(*(self._needs[cell] for cell in self._outputs))
