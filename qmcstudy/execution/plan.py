"""What a run would do, and roughly how long it would take."""

import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.execution.run import check_is_study
from qmcstudy.execution.task_queue import CELL_SECONDS
from qmcstudy.execution.translator import Translator
from qmcstudy.inputs.names import printable
from qmcstudy.inputs.numbers import duration
from qmcstudy.methods.integrand import evaluations_per_point
from qmcstudy.problems.problem import Fitted
from qmcstudy.storage.admission import admit
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.note_variables import SUPERSEDED
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger
from qmcstudy.study.blocks import Backlog, Span, backlogs
from qmcstudy.study.display import html_table, text_table
from qmcstudy.study.study import Study
from qmcstudy.worker.perform import perform
from qmcstudy.worker.task import Block, Task

CALIBRATION_SECONDS = 4.0
_SAMPLES = 12
_SAMPLE_TILES = 4


@dataclass(frozen=True, repr=False)
class Plan:
    cells: int
    #: Pairs that make no sense: of a sequence and a randomisation, or a problem and a method.
    skipped: tuple[tuple[str, str], ...]
    #: Of the integrand, in the whole study and in what the store lacks.
    evaluations: int
    evaluations_left: int
    #: For what the store lacks, on cores like this machine's.
    core_hours: float
    #: False if calibration did not end in time, so that `core_hours` is a guess.
    calibrated: bool
    warnings: tuple[str, ...]

    def _rows(self) -> list[tuple[str, str]]:
        stored = self.evaluations - self.evaluations_left
        basis = "from a short calibration on this machine"
        if not self.calibrated:
            basis = "a rough guess: calibration was slow, perhaps compiling; plan again"
        cost = f"{self.core_hours:,.{0 if self.core_hours >= 100 else 2}f}"
        cost = f"{self.core_hours:.2g}" if self.core_hours < 0.1 else cost
        cost += f" ({duration(3600 * self.core_hours)} on one core), {basis}"
        skipped = ", ".join(
            f"{printable(label)} with {printable(name)}" for label, name in self.skipped
        )
        return [
            ("cells", f"{self.cells:,}"),
            ("skipped pairs", skipped or "none"),
            ("evaluations", f"{self.evaluations:,}"),
            ("already stored", f"{stored:,} ({100 * stored // self.evaluations}%)"),
            ("to compute", f"{self.evaluations_left:,}"),
            ("core-hours", cost if self.evaluations_left else "0"),
            *(("warning", text) for text in self.warnings),
        ]

    def __repr__(self) -> str:
        return text_table("Plan", self._rows())

    def _repr_html_(self) -> str:
        return html_table("Plan", self._rows())


def plan(study: Study, store: Location | None = None) -> Plan:
    """Count a study's work, less what a store has, and time a sample of it. Writes nothing."""
    check_is_study(study)
    translator = Translator(study)
    state = LedgerState(translator.layout.swept)
    if store is not None and admit(ledger := Ledger(Place(store)).read(), translator.request()):
        ledger.warn()
        translator.adopt(state := ledger.state)
    wanted = dict.fromkeys(study.cells(), study.sizes)
    for cell in study.cells() if study.stop else ():
        count, met = state.stopping_progress(translator.layout, translator.key(cell))
        wanted[cell] = study.sizes[:count] if met else study.sizes
    left = translator.backlogs(state, wanted)
    doubts = study.warnings()
    if old := translator.superseded(state, study.cells()):
        doubts.append(f"{study.definitions.describe(old[0])}: {SUPERSEDED}.")
    if study.stop and left:
        doubts.append("[stop] may end cells early, so these are the most that they can cost.")
    calibration = _Calibration(study, left)
    calibration.start()
    evaluations = _evaluations(backlogs(study, wanted=wanted) if state.sums else left)
    calibration.join(CALIBRATION_SECONDS)
    calibration.halt.set()
    return Plan(
        cells=len(study.cells()),
        skipped=tuple(study.skipped),
        evaluations=evaluations,
        evaluations_left=_evaluations(left),
        core_hours=calibration.seconds() / 3600,
        calibrated=bool(calibration.slowness) or not left,
        warnings=tuple(filter(None, [*doubts, calibration.failure])),
    )


def _evaluations(work: Iterable[Backlog]) -> int:
    return sum(
        backlog.points
        * sum(evaluations_per_point(c.method.variance_reduction) for c in backlog.work.cells)
        for backlog in work
    )


class _Calibration(threading.Thread):
    """Times a few tiles of some passes. In a thread, as compiling may take longer than allowed."""

    def __init__(self, study: Study, left: list[Backlog]) -> None:
        super().__init__(name="qmcstudy-calibration")
        self.halt = threading.Event()
        #: Measured over guessed cost, by the backlog's number.
        self.slowness: dict[int, float] = {}
        self.failure: str | None = None
        self._definitions, self._left = study.definitions, left
        self._guesses = [backlog.points * backlog.work.cost for backlog in left]
        self._pilot_seconds: list[float] = []

    def run(self) -> None:
        """Samples are spread over the work, dearest first, so that they weigh as it does."""
        order = sorted(range(len(self._left)), key=self._guesses.__getitem__, reverse=True)
        due, passed = 0.0, 0.0
        step = sum(self._guesses) / _SAMPLES
        for number in order:
            passed += self._guesses[number]
            if (passed > due or len(order) <= _SAMPLES) and not self.halt.is_set():
                due = (passed // step + 1) * step
                self._sample(number)

    def _sample(self, number: int) -> None:
        work = self._left[number].work
        fitted: dict[IntegrandKey, Fitted] = {}
        for cell in work.cells:
            if self._definitions.integrand(cell).needs_pilot and not self.halt.is_set():
                began = time.perf_counter()
                outcome = perform(self._definitions, Task(0, pilots=(cell.integrand,)))
                self._pilot_seconds.append(time.perf_counter() - began)
                fitted |= outcome.fitted
                if self._failed(outcome.failed_pilots):
                    return
        if self.halt.is_set():
            return
        work = replace(work, sizes=(work.sizes[-1],), whole_sample=False)
        most = _SAMPLE_TILES * work.tile
        counts = [most]
        if self._definitions.problem(work.cells[0].setting).foreign:  # it may be very slow
            most = min(most, max(self._left[number].points // 16, 2))
            counts = [count for count in (2, 32, 512) if count < most] + [most]
        for count in counts:
            stop = min(work.sizes[-1], count)
            block = Block(number, work, Span(range(min(work.batch, count // stop)), 0, stop))
            task = Task(0.2, blocks=(block,), fitted=fitted)
            outcome = perform(self._definitions, task, self.halt)
            if self._failed(outcome.failures):
                return
            _, points, seconds = outcome.speeds[0]
            self.slowness[number] = seconds / (points * work.cost)
            if seconds > 0.02 or self.halt.is_set():
                return

    def _failed(self, failures: Mapping[Cell, str] | Mapping[IntegrandKey, str]) -> bool:
        for cell, cause in failures.items():
            self.failure = f"{self._definitions.describe(cell)} fails: {printable(cause)}"
        return bool(failures)

    def seconds(self) -> float:
        slowness = dict(self.slowness)
        usual = sum(slowness.values()) / len(slowness) if slowness else 1.0
        cells = [cell for backlog in self._left for cell in backlog.work.cells]
        pilots = {c.integrand for c in cells if self._definitions.integrand(c).needs_pilot}
        return (
            sum(guess * slowness.get(number, usual) for number, guess in enumerate(self._guesses))
            + len(cells) * CELL_SECONDS
            + len(pilots) * min(self._pilot_seconds, default=0.0)  # the others include compiling
        )
