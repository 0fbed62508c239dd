"""Hands out tasks of a useful length, and takes in what comes back."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.execution.backlog_turns import MOST_KEPT_APART, SHORTEST_TASK_SECONDS, BacklogTurns
from qmcstudy.execution.failed_points import FailedPoints
from qmcstudy.execution.known_runs import KnownRuns
from qmcstudy.execution.pool import Pool
from qmcstudy.measurements import Order
from qmcstudy.methods.pilot import Pilot
from qmcstudy.study.blocks import Backlog
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.task import Block, FailedPoint, Outcome, Task

#: A task costs the scheduler about 4 ms. So a usual task lasts twice that for each slot, which
#: keeps the scheduler idle half the time, but stays between the two limits.
_SECONDS_PER_SLOT = 0.008
_TASK_SECONDS = (0.4, 30.0)
#: Near the end tasks shrink, so that the slots finish together. The work that is left is cut into
#: this many tasks for each slot, none below a share of the usual length or the shortest length.
_LAST_TASKS_PER_SLOT = 1.5
_LEAST_SHARE_OF_USUAL = 1 / 12
#: A task of a costly function is one call, which is all that a kill loses. It lasts this long, or
#: as long as the number of slots demands.
_CALL_SECONDS = 0.1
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

    Any pilot that the work needs and that is not `fitted` yet is fitted first, as are those of the
    cells in `pilots_for`. A backlog waits only for its own.
    """

    def __init__(
        self,
        definitions: Definitions,
        backlogs: Iterable[Backlog],
        fitted: Mapping[IntegrandKey, Pilot],
        orders: Iterable[Order] = (),
        pilots_for: Iterable[Cell] = (),
        known_runs: KnownRuns | None = None,
    ) -> None:
        #: Why each cell has failed. One that has only lost some points goes on with the others.
        self.failures: dict[Cell, str] = {}
        self._given_up: set[Cell] = set()
        self._failed_points: dict[Cell, FailedPoints] = {}
        backlogs = list(backlogs)
        self.has_sums = bool(backlogs)
        self._in_flight: set[Task] = set()
        self._is_elastic = False
        self._orders = deque(orders)
        self._orders_left = len(self._orders)
        self._measuring_seconds: list[float] = []
        self._fitted = dict(fitted)
        #: For each pilot that is still to come, the cells that wait for it, in order.
        self._unfitted: dict[IntegrandKey, dict[Cell, None]] = {}
        cells = [cell for backlog in backlogs for cell in backlog.work.cells]
        for cell in (*cells, *(order.cell for order in self._orders), *pilots_for):
            if cell.integrand not in fitted and definitions.integrand(cell).needs_pilot:
                self._unfitted.setdefault(cell.integrand, {})[cell] = None
        self._pilots_to_hand_out = deque(self._unfitted)
        self._turns = BacklogTurns(
            definitions, backlogs, known_runs, self._fitted, self._unfitted, self._given_up
        )
        self._speeds = self._turns.speeds
        self._retries: deque[Task] = deque()
        #: How often workers have died with each cell or pilot alone in its task.
        self._deaths: Counter[Cell | IntegrandKey] = Counter()

    @property
    def has_costly_calls(self) -> bool:
        return self._turns.has_costly_calls

    def unanswered(self) -> list[Cell | IntegrandKey]:
        """The cells and pilots of users' functions whose tasks have not come back."""
        keys: set[Cell | IntegrandKey] = set()
        for task in self._in_flight:
            keys.update(task.pilots, *(block.work.cells for block in task.blocks))
            if task.order is not None:
                keys.add(task.order.cell)
        return sorted(filter(self._turns.is_users, keys), key=repr)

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
        self._is_elastic = pool.elastic
        if not self.seconds_done and not self.has_costly_calls:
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
        shortest = max(usual * _LEAST_SHARE_OF_USUAL, SHORTEST_TASK_SECONDS)
        seconds_left = self._speeds.seconds_to_hand_out()
        tasks: list[Task] = []
        while len(tasks) < most:
            seconds = min(usual, max(seconds_left / (_LAST_TASKS_PER_SLOT * slots), shortest))
            task = self._next_task(slots, seconds)
            if task is None:
                break
            tasks.append(task)
            self._in_flight.add(task)
            self._turns.sent(task)
            seconds_left -= seconds
        return tasks

    def _next_task(self, slots: int, seconds: float) -> Task | None:
        usual = _usual_task_seconds(slots)
        while self._retries:
            task = self._retries.popleft()
            if not any(block.work.cells[0] in self._given_up for block in task.blocks):
                return task
        if pilots := self._take_pilots(slots):
            return Task(_PILOTS_TIME_LIMIT * usual, pilots=pilots)
        while self._orders and not self._unfitted:
            order = self._orders.popleft()
            if order.cell not in self.failures:
                return Task(usual, order=order, fitted=self._pilots_of([order.cell]))
            self._orders_left -= 1
        call_seconds = min(max(_CALL_SECONDS, slots * _SECONDS_PER_SLOT), usual)
        blocks = self._turns.take_blocks(seconds, call_seconds, slots, is_elastic=self._is_elastic)
        if not blocks:
            return None
        time_limit = _BLOCKS_TIME_LIMIT * (call_seconds if blocks[0].work.is_costly else usual)
        if not self._speeds.seconds_done:
            time_limit = min(time_limit, _FIRST_SECONDS)
        return self._task(blocks, time_limit)

    def _take_pilots(self, slots: int) -> tuple[IntegrandKey, ...]:
        waiting = self._pilots_to_hand_out
        if len(waiting) <= MOST_KEPT_APART and any(map(self._turns.is_users, waiting)):
            for key in waiting:
                if self._turns.may_fit(key, slots):
                    waiting.remove(key)
                    return (key,)
            return ()
        count = min(len(waiting) // (_PILOT_TASKS_PER_SLOT * slots) + 1, _MOST_PILOTS_IN_A_TASK)
        return tuple(waiting.popleft() for _ in range(min(count, len(waiting))))

    def _task(self, blocks: list[Block], seconds: float) -> Task:
        cells = [cell for block in blocks for cell in block.work.cells]
        with_runs = tuple(map(self._turns.with_kept_runs, blocks))
        return Task(seconds, blocks=with_runs, fitted=self._pilots_of(cells))

    def _pilots_of(self, cells: Iterable[Cell]) -> dict[IntegrandKey, Pilot]:
        keys = {cell.integrand for cell in cells}
        return {key: self._fitted[key] for key in keys if key in self._fitted}

    def accept(self, task: Task, outcome: Outcome) -> dict[Cell, str]:
        """Notes a task's outcome, and returns the cells that have newly failed, or lost points."""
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
        failed = {cell: cause for cell, cause in failed.items() if cell not in self._given_up}
        self._given_up.update(failed)
        failed = self._count_failed_points(outcome) | failed
        self.failures |= failed
        for pilot in task.pilots:
            if pilot not in self._unfitted:
                self._turns.pilot_has_come(pilot)
        for block in reversed(outcome.left):
            self._put_back(block, task.seconds)
        for number, points, seconds in outcome.speeds:
            self._speeds.record(number, points, seconds)
        for number, seconds in outcome.saved_seconds:
            self._speeds.save(number, seconds)
        self._note_return(task)
        return failed

    def _count_failed_points(self, outcome: Outcome) -> dict[Cell, str]:
        """Returns the message, as it now stands, of each cell that has lost points."""
        by_cell: dict[Cell, list[FailedPoint]] = {}
        for cell, point in outcome.failed_points:
            if cell not in self._given_up:
                by_cell.setdefault(cell, []).append(point)
        for cell, points in by_cell.items():
            self._failed_points.setdefault(cell, FailedPoints()).add(points)
            if self._failed_points[cell].are_too_many:
                self._given_up.add(cell)
        return {cell: self._failed_points[cell].message() for cell in by_cell}

    def _note_return(self, task: Task) -> None:
        if task in self._in_flight:
            self._in_flight.remove(task)
            self._turns.returned(task, self.failures)

    def _put_back(self, block: Block, time_limit: float) -> None:
        # After workers have died, a cell runs without the others that share its backlog.
        if set(block.work.cells).issuperset(self._turns.live_cells(block.number)):
            self._turns.put_back(block)
        else:
            self._retries.append(self._task([block], time_limit))

    def after_deaths(self, task: Task) -> Outcome | None:
        """Queues each cell and pilot of a task again on its own, to find which kills workers.

        Returns a failure instead if workers have now died twice while one of them ran alone.
        """
        self._note_return(task)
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
