"""Hands out tasks of a useful length, and takes in what comes back."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.execution.backlog_speeds import BacklogSpeeds
from qmcstudy.execution.pool import Pool
from qmcstudy.measurements import Order
from qmcstudy.methods.pilot import Pilot
from qmcstudy.study.blocks import Backlog
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.task import Block, Outcome, Task

#: A task costs the scheduler about 4 ms. So a usual task lasts twice that for each slot, which
#: keeps the scheduler idle half the time, but stays between the two limits.
_SECONDS_PER_SLOT = 0.008
_TASK_SECONDS = (0.4, 30.0)
#: Near the end tasks shrink, so that the slots finish together. The work that is left is cut into
#: this many tasks for each slot, none below a share of the usual length or the shortest length.
_LAST_TASKS_PER_SLOT = 1.5
_LEAST_SHARE_OF_USUAL = 1 / 12
_SHORTEST_TASK_SECONDS = 0.03
#: A worker hands back the rest of its task after this multiple of the usual length.
_PILOTS_TIME_LIMIT = 2.0
_BLOCKS_TIME_LIMIT = 2.5
#: Until a speed has been measured, tasks are few and short.
_FIRST_TASKS = 32
_FIRST_SECONDS = 0.25
#: An adaptive cluster grows while it sees more than 5 s of work for each slot. So each slot is
#: shown this many seconds of work, in no more than this many tasks.
_VISIBLE_SECONDS = 12.0
_MOST_VISIBLE_TASKS = 30
#: The seconds to set a cell up for a block, and to store its sums.
CELL_SECONDS = 5e-4
#: Pilots are cheap, so one task takes several, while leaving this many tasks for each slot.
_PILOT_TASKS_PER_SLOT = 2
_MOST_PILOTS_IN_A_TASK = 256
_DEATHS = (
    "its workers kept dying while they evaluated it. The function may crash the interpreter or "
    "use up the memory; try it with the synchronous scheduler"
)


def _usual_task_seconds(slots: int) -> float:
    shortest, longest = _TASK_SECONDS
    return min(max(slots * _SECONDS_PER_SLOT, shortest), longest)


class TaskQueue:
    """Hands out pilots, then measurements, then blocks of points.

    The backlogs take turns, so that every cell has early results. Any pilot that the work needs
    and that is not `fitted` yet is fitted first, as are those of the cells in `pilots_for`.
    """

    def __init__(
        self,
        definitions: Definitions,
        backlogs: Iterable[Backlog],
        fitted: Mapping[IntegrandKey, Pilot],
        orders: Iterable[Order] = (),
        pilots_for: Iterable[Cell] = (),
    ) -> None:
        self.failures: dict[Cell, str] = {}
        self._backlogs = list(backlogs)
        self._speeds = BacklogSpeeds(self._backlogs)
        #: The numbers of the backlogs that have points to hand out, in the order of their turns.
        self._turns = deque(range(len(self._backlogs)))
        self._orders = deque(orders)
        self._orders_left = len(self._orders)
        self._measuring_seconds: list[float] = []
        self._fitted = dict(fitted)
        #: For each pilot that is still to come, the cells that wait for it, in order.
        self._unfitted: dict[IntegrandKey, dict[Cell, None]] = {}
        cells = [cell for backlog in self._backlogs for cell in backlog.work.cells]
        for cell in (*cells, *(order.cell for order in self._orders), *pilots_for):
            if cell.integrand not in fitted and definitions.integrand(cell).needs_pilot:
                self._unfitted.setdefault(cell.integrand, {})[cell] = None
        self._pilots_to_hand_out = deque(self._unfitted)
        self._retries: deque[Task] = deque()
        #: How often workers have died with each cell or pilot alone in its task.
        self._deaths: Counter[Cell | IntegrandKey] = Counter()

    @property
    def has_sums(self) -> bool:
        return bool(self._backlogs)

    @property
    def seconds_done(self) -> float:
        return self._speeds.seconds_done + sum(self._measuring_seconds)

    @property
    def seconds_left(self) -> float:
        """Core-seconds, by measured speeds where there are any."""
        each_order = sum(self._measuring_seconds) / max(len(self._measuring_seconds), 1)
        return self._speeds.seconds_left() + self._orders_left * each_order

    @property
    def speed(self) -> float:
        """The recent number of evaluations a second."""
        return self._speeds.read_speed()

    def capacity(self, pool: Pool) -> int:
        """Tasks to keep in flight, so that no slot waits and an elastic pool sees work waiting."""
        slots = max(pool.slots, 1)
        if not self.seconds_done:
            return min(pool.tasks_per_slot * slots, _FIRST_TASKS)
        if pool.elastic:
            per_slot = min(_VISIBLE_SECONDS / _usual_task_seconds(slots), _MOST_VISIBLE_TASKS)
            return int((slots + 1) * max(pool.tasks_per_slot, per_slot))
        return pool.tasks_per_slot * slots

    def next_tasks(self, most: int, slots: int) -> list[Task]:
        """Returns fewer than `most` if the rest must wait for replies, or if nothing is left."""
        if most <= 0:
            return []
        usual = _usual_task_seconds(slots)
        shortest = max(usual * _LEAST_SHARE_OF_USUAL, _SHORTEST_TASK_SECONDS)
        seconds_left = self._speeds.seconds_to_hand_out()
        tasks: list[Task] = []
        while len(tasks) < most:
            seconds = min(usual, max(seconds_left / (_LAST_TASKS_PER_SLOT * slots), shortest))
            task = self._next_task(slots, seconds)
            if task is None:
                break
            tasks.append(task)
            seconds_left -= seconds
        return tasks

    def _next_task(self, slots: int, seconds: float) -> Task | None:
        usual = _usual_task_seconds(slots)
        while self._retries:
            task = self._retries.popleft()
            if not any(block.work.cells[0] in self.failures for block in task.blocks):
                return task
        if self._pilots_to_hand_out:
            return Task(_PILOTS_TIME_LIMIT * usual, pilots=self._take_pilots(slots))
        if self._unfitted:  # Everything else waits until the pilots have come back.
            return None
        while self._orders:
            order = self._orders.popleft()
            if order.cell not in self.failures:
                return Task(usual, order=order, fitted=self._pilots_of([order.cell]))
            self._orders_left -= 1
        blocks = self._take_blocks(seconds)
        if not blocks:
            return None
        time_limit = _BLOCKS_TIME_LIMIT * usual
        if not self._speeds.seconds_done:
            time_limit = min(time_limit, _FIRST_SECONDS)
        return self._task(blocks, time_limit)

    def _take_pilots(self, slots: int) -> tuple[IntegrandKey, ...]:
        waiting = self._pilots_to_hand_out
        count = min(len(waiting) // (_PILOT_TASKS_PER_SLOT * slots) + 1, _MOST_PILOTS_IN_A_TASK)
        return tuple(waiting.popleft() for _ in range(count))

    def _take_blocks(self, seconds: float) -> list[Block]:
        """Takes about this many seconds of work from the backlogs whose turn it is."""
        blocks = []
        while self._turns and seconds > 0:
            number = self._turns.popleft()
            backlog = self._backlogs[number]
            cells = self._live_cells(backlog)
            if not cells:
                backlog.spans.clear()
                self._speeds.abandon(number)
                continue
            cost = self._speeds.seconds_per_point(number)
            span = backlog.take(seconds / cost)
            blocks.append(Block(number, replace(backlog.work, cells=cells), span))
            self._speeds.hand_out(number, span.points)
            seconds -= span.points * cost + len(cells) * CELL_SECONDS
            if backlog.spans:
                self._turns.append(number)
                # Otherwise the time that is left would be filled with ever smaller blocks.
                seconds -= _SHORTEST_TASK_SECONDS
        return blocks

    def _live_cells(self, backlog: Backlog) -> tuple[Cell, ...]:
        return tuple(cell for cell in backlog.work.cells if cell not in self.failures)

    def _task(self, blocks: list[Block], seconds: float) -> Task:
        cells = [cell for block in blocks for cell in block.work.cells]
        return Task(seconds, blocks=tuple(blocks), fitted=self._pilots_of(cells))

    def _pilots_of(self, cells: Iterable[Cell]) -> dict[IntegrandKey, Pilot]:
        keys = {cell.integrand for cell in cells}
        return {key: self._fitted[key] for key in keys if key in self._fitted}

    def accept(self, task: Task, outcome: Outcome) -> dict[Cell, str]:
        """Notes a task's outcome, and returns the cells that have newly failed."""
        failed = dict(outcome.failures)
        self._fitted |= outcome.fitted
        for pilot in task.pilots:
            if pilot in outcome.failed_pilots:
                failed |= dict.fromkeys(self._unfitted.pop(pilot), outcome.failed_pilots[pilot])
            elif pilot in outcome.fitted:
                del self._unfitted[pilot]
            else:  # The task ran out of time before it came to this one.
                self._pilots_to_hand_out.append(pilot)
        if task.order is not None:
            self._orders_left -= 1
            self._measuring_seconds.append(outcome.measuring_seconds)
        for block in reversed(outcome.left):
            self._put_back(block, task.seconds)
        for number, points, seconds in outcome.speeds:
            self._speeds.record(number, points, seconds)
        failed = {cell: cause for cell, cause in failed.items() if cell not in self.failures}
        self.failures |= failed
        return failed

    def _put_back(self, block: Block, time_limit: float) -> None:
        """Takes back a block that a task had no time for."""
        backlog = self._backlogs[block.number]
        # After workers have died, a cell runs without the others that share its backlog.
        if not set(block.work.cells).issuperset(self._live_cells(backlog)):
            self._retries.append(self._task([block], time_limit))
            return
        if not backlog.spans:
            self._turns.append(block.number)
        backlog.spans.appendleft(block.span)
        self._speeds.hand_back(block.number, block.span.points)

    def after_deaths(self, task: Task) -> Outcome | None:
        """Queues each cell and pilot of a task again on its own, to find which kills workers.

        Returns a failure instead if workers have now died twice while one of them ran alone.
        """
        alone: list[tuple[Cell | IntegrandKey, Task]] = []
        if task.order is not None:
            alone.append((task.order.cell, task))
        for pilot in task.pilots:
            alone.append((pilot, replace(task, pilots=(pilot,))))
        for block in task.blocks:
            for cell in block.work.cells:
                single = replace(block, work=replace(block.work, cells=(cell,)))
                alone.append((cell, self._task([single], task.seconds)))
        if len(alone) == 1:
            suspect, _ = alone[0]
            self._deaths[suspect] += 1
            if self._deaths[suspect] > 1:
                if isinstance(suspect, Cell):
                    return Outcome(failures={suspect: _DEATHS})
                return Outcome(failed_pilots={suspect: _DEATHS})
        self._retries.extend(retry for _, retry in alone)
        return None
