"""Handing out tasks of a useful length, and taking in what comes back."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.execution.pool import Pool
from qmcstudy.kernels.jit import Floats
from qmcstudy.measurements import Order
from qmcstudy.methods.pilot import Pilot
from qmcstudy.study.blocks import Backlog
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.task import Block, Outcome, Task

#: A task costs the scheduler about 4 ms, so tasks grow with the number of slots that it serves.
_TASK_SECONDS = (0.4, 30.0)
_SECONDS_PER_SLOT = 0.008
_SHORTEST_TASK = 0.03
#: Until a speed has been measured, tasks are few and short.
_FIRST_TASKS, _FIRST_SECONDS = 32, 0.25
#: An adaptive cluster grows while it sees more than 5 s of work for each slot.
_VISIBLE_SECONDS = 12.0
#: Setting a cell up for a block, and storing its sums.
CELL_SECONDS = 5e-4
_MOST_PILOTS = 256
_DEATHS = (
    "its workers kept dying while they evaluated it. The function may crash the interpreter or "
    "use up the memory; try it with the synchronous scheduler"
)


def _longest(slots: int) -> float:
    return min(max(slots * _SECONDS_PER_SLOT, _TASK_SECONDS[0]), _TASK_SECONDS[1])


class TaskQueue:
    """Pilots, then measurements. Then the backlogs take turns, so every cell has early results."""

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
        self._turns = deque(range(len(self._backlogs)))
        self._orders = deque(orders)
        self._orders_left = len(self._orders)
        self._measuring_seconds: list[float] = []
        self._fitted = dict(fitted)
        self._unfitted: dict[IntegrandKey, dict[Cell, None]] = {}
        cells = [cell for backlog in self._backlogs for cell in backlog.work.cells]
        for cell in (*cells, *(order.cell for order in self._orders), *pilots_for):
            if cell.integrand not in fitted and definitions.integrand(cell).needs_pilot:
                self._unfitted.setdefault(cell.integrand, {})[cell] = None
        self._pilots = deque(self._unfitted)
        self._retries: deque[Task] = deque()
        self._deaths: Counter[Cell | IntegrandKey] = Counter()

        self._points_left = np.array([float(backlog.points) for backlog in self._backlogs])
        self._guessed = np.array([backlog.work.cost for backlog in self._backlogs])
        self._points_done, self._seconds_done = np.zeros((2, len(self._backlogs)))
        self._slowness = 1.0
        self._guessed_done = self._block_seconds = 0.0
        self._points_out = np.zeros(len(self._backlogs))
        self._marks: deque[tuple[float, int]] = deque([(time.monotonic(), 0)], maxlen=600)
        self._evaluations = 0

    @property
    def has_sums(self) -> bool:
        return bool(self._backlogs)

    @property
    def seconds_done(self) -> float:
        return self._block_seconds + sum(self._measuring_seconds)

    @property
    def seconds_left(self) -> float:
        """Core-seconds, by measured speeds where there are any."""
        each_order = sum(self._measuring_seconds) / max(len(self._measuring_seconds), 1)
        return self._seconds(self._points_left) + self._orders_left * each_order

    @property
    def speed(self) -> float:
        """Evaluations a second, of late. Each reading is a mark for later ones."""
        self._marks.append((time.monotonic(), self._evaluations))
        (then, before), (now, done) = self._marks[0], self._marks[-1]
        return (done - before) / max(now - then, 1e-9)

    def _seconds(self, points: Floats) -> float:
        measured = self._seconds_done / np.maximum(self._points_done, 1)
        costs = np.where(self._seconds_done > 0, measured, self._guessed * self._slowness)
        return float(np.sum(costs * points))

    def capacity(self, pool: Pool) -> int:
        """Tasks to keep in flight, so that no slot waits and an elastic pool sees work waiting."""
        slots = max(pool.slots, 1)
        if not self.seconds_done:
            return min(pool.depth * slots, _FIRST_TASKS)
        if pool.elastic:
            return int((slots + 1) * max(pool.depth, _VISIBLE_SECONDS / max(_longest(slots), 0.4)))
        return pool.depth * slots

    def next_tasks(self, most: int, slots: int) -> list[Task]:
        """Fewer if no more can be handed out until some come back, or ever."""
        tasks: list[Task] = []
        longest = _longest(slots)
        left = self._seconds(self._points_left - self._points_out) if most > 0 else 0.0
        while len(tasks) < most:
            # Shorter towards the end, so that the slots finish together.
            budget = min(longest, max(left / (1.5 * slots), longest / 12, _SHORTEST_TASK))
            if (task := self._next_task(slots, budget)) is None:
                break
            tasks.append(task)
            left -= budget
        return tasks

    def _next_task(self, slots: int, budget: float) -> Task | None:
        longest = _longest(slots)
        while self._retries:
            task = self._retries.popleft()
            if not any(block.work.cells[0] in self.failures for block in task.blocks):
                return task
        if self._pilots:
            count = min(len(self._pilots) // (2 * slots) + 1, _MOST_PILOTS)
            return Task(2 * longest, pilots=tuple(self._pilots.popleft() for _ in range(count)))
        if self._unfitted:
            return None
        while self._orders:
            order = self._orders.popleft()
            if order.cell not in self.failures:
                return Task(longest, order=order, fitted=self._pilots_of([order.cell]))
            self._orders_left -= 1
        blocks: list[Block] = []
        while self._turns and budget > 0:
            number = self._turns.popleft()
            backlog = self._backlogs[number]
            cells = tuple(cell for cell in backlog.work.cells if cell not in self.failures)
            if not cells:
                backlog.spans.clear()
                self._points_left[number] = 0
                continue
            cost = self._cost(number)
            span = backlog.take(budget / cost)
            blocks.append(Block(number, replace(backlog.work, cells=cells), span))
            self._points_out[number] += span.points
            budget -= span.points * cost + len(cells) * CELL_SECONDS
            if backlog.spans:
                self._turns.append(number)
                budget -= _SHORTEST_TASK  # so that a task does not end in a string of crumbs
        seconds = 2.5 * longest if self._block_seconds else min(2.5 * longest, _FIRST_SECONDS)
        return self._task(blocks, seconds) if blocks else None

    def _cost(self, number: int) -> float:
        """Seconds a point. Never far below the guess, which bounds a task's bookkeeping."""
        if not self._seconds_done[number]:
            return float(self._guessed[number] * max(self._slowness, 0.25))
        measured = self._seconds_done[number] / self._points_done[number]
        return float(max(measured, self._guessed[number] / 4))

    def _task(self, blocks: list[Block], seconds: float) -> Task:
        cells = [cell for block in blocks for cell in block.work.cells]
        return Task(seconds, blocks=tuple(blocks), fitted=self._pilots_of(cells))

    def _pilots_of(self, cells: Iterable[Cell]) -> dict[IntegrandKey, Pilot]:
        keys = {cell.integrand for cell in cells}
        return {key: self._fitted[key] for key in keys if key in self._fitted}

    def accept(self, task: Task, outcome: Outcome) -> dict[Cell, str]:
        """Note a task's outcome, and return the cells that have newly failed."""
        failed = dict(outcome.failures)
        self._fitted |= outcome.fitted
        for pilot in task.pilots:
            if pilot in outcome.failed_pilots:
                failed |= dict.fromkeys(self._unfitted.pop(pilot), outcome.failed_pilots[pilot])
            elif pilot in outcome.fitted:
                del self._unfitted[pilot]
            else:
                self._pilots.append(pilot)
        if task.order is not None:
            self._orders_left -= 1
            self._measuring_seconds.append(outcome.measuring_seconds)
        for block in reversed(outcome.left):
            backlog = self._backlogs[block.number]
            live = [cell for cell in backlog.work.cells if cell not in self.failures]
            if not set(block.work.cells) >= set(live):  # a cell on its own, after deaths
                self._retries.append(self._task([block], task.seconds))
                continue
            if not backlog.spans:
                self._turns.append(block.number)
            backlog.spans.appendleft(block.span)
            self._points_out[block.number] -= block.span.points
        for number, points, seconds in outcome.speeds:
            self._points_left[number] = max(self._points_left[number] - points, 0)
            self._points_done[number] += points
            self._points_out[number] -= points
            self._evaluations += points * len(self._backlogs[number].work.cells)
            self._seconds_done[number] += seconds
            self._guessed_done += points * self._guessed[number]
            self._block_seconds += seconds
            self._slowness = self._block_seconds / self._guessed_done
        failed = {cell: cause for cell, cause in failed.items() if cell not in self.failures}
        self.failures |= failed
        return failed

    def after_deaths(self, task: Task) -> Outcome | None:
        """Run each cell of the task alone. Returns a failure if one that was alone did it twice."""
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
