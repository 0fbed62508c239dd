"""A study on its store: what is missing is computed, and what comes back is recorded."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

import xarray as xr

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.errors import RunError
from qmcstudy.execution.runner import Runner
from qmcstudy.execution.task_queue import TaskQueue
from qmcstudy.execution.translator import Translator, Wanted
from qmcstudy.measurements import Measured, Order
from qmcstudy.problems.problem import Fitted
from qmcstudy.storage.contents.entry import Entry, StoppingDecision
from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.dataset.note_variables import SUPERSEDED
from qmcstudy.storage.files.place import Location
from qmcstudy.storage.writer import Writer, open_writer
from qmcstudy.study.study import Study
from qmcstudy.sums import Records


class Job:
    def __init__(
        self, study: Study, translator: Translator, writer: Writer, runner: Runner
    ) -> None:
        self.study, self.translator, self.state = study, translator, writer.state
        self.failures: dict[Cell, str] = {}
        self._writer, self._runner = writer, runner
        self._layouts: list[Layout] = []

    def ask(self, layout: Layout) -> None:
        """Make a part of the study, or all of it, belong to the results."""
        self._layouts = [*(old for old in self._layouts if not layout.covers(old)), layout]
        self._writer.ask(layout)

    def plan(self, wanted: Wanted) -> TaskQueue | None:
        """The work that the store lacks for these cells, or None if there is none."""
        live = {cell: sizes for cell, sizes in wanted.items() if cell not in self.failures}
        old = {cell: live.pop(cell) for cell in self.translator.superseded(self.state, list(live))}
        for backlog in self.translator.backlogs(self.state, old):
            self.failures |= dict.fromkeys(backlog.work.cells, SUPERSEDED)
        if not (backlogs := self.translator.backlogs(self.state, live)):
            return None
        return TaskQueue(self.study.definitions, backlogs, self.pilots(live))

    def compute(self, queue: TaskQueue) -> None:
        try:
            self._runner.work(self.study.definitions, queue, self._writer, self.translator.entry)
        finally:
            self.failures |= queue.failures

    def estimates(self, wanted: Wanted) -> dict[Cell, dict[str, Records]]:
        """Ask for some cells and compute them. Each quantity is (sizes, replicates)."""
        layouts: dict[tuple[int, ...], Layout] = {}
        for sizes in sorted(set(wanted.values())):
            cells = [cell for cell in wanted if wanted[cell] == sizes]
            self.ask(layouts.setdefault(sizes, self.translator.part(cells, sizes)))
        if queue := self.plan(wanted):
            self.compute(queue)
        found = {}
        for cell in (cell for cell in wanted if cell not in self.failures):
            sizes = wanted[cell]
            names, means = self.state.means(layouts[sizes], self.translator.key(cell), list(sizes))
            found[cell] = dict(zip(names, means.transpose(2, 0, 1), strict=True))
        return found

    def measure(self, orders: Collection[Order]) -> dict[Order, Measured]:
        """Make the measurements that the store lacks. Those of cells that fail are left out."""
        stored = self.translator.measured(self.state, orders)
        lacking = [x for x in orders if x not in stored and x.cell not in self.failures]
        if not lacking:
            return stored
        pilots = self.pilots([order.cell for order in lacking])
        self.compute(TaskQueue(self.study.definitions, [], pilots, lacking))
        return self.translator.measured(self.state, orders)

    def expect(self, later_work: float | None) -> None:
        """Tell the progress display what follows the next sums, as a multiple of their work.

        None means that it is not known yet.
        """
        self._runner.later_work = later_work

    def decide(self, decisions: list[StoppingDecision]) -> None:
        self._writer.add(Entry(decisions=decisions))

    def pilots(self, cells: Collection[Cell]) -> dict[IntegrandKey, Fitted]:
        return self.translator.pilots(self.state, cells)

    def note(self, cells: Collection[Cell]) -> None:
        if entry := self.translator.notes(self.state, cells):
            self._writer.add(entry)

    def publish(self, cells: Collection[Cell] | None = None) -> xr.Dataset:
        """Save, and return what has been asked for, or only these cells of it."""
        layouts = self._layouts
        if cells is not None:
            keys = {self.translator.key(cell) for cell in cells}
            layouts = [each.only(keys) for each in layouts if keys.intersection(each.cells)]
        return self.translator.narrowed(self._writer.finish(layouts))


@contextmanager
def open_job(study: Study, store: Location | None, runner: Runner) -> Iterator[Job]:
    """Whatever stops the job, what it has done is saved."""
    translator = Translator(study)
    with open_writer(store, translator.request()) as writer:
        translator.adopt(writer.state)
        try:
            yield Job(study, translator, writer, runner)
        except BaseException:
            with suppress(RunError):  # the first fault is the one to report
                writer.save()
            raise
