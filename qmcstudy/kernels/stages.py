"""Integrands as graphs of stages, and the program that runs many of them on one tile.

Each cell describes its own computation from the points on. Equal stages are then merged, so cells
that share normals, a path or an average compute it once, and get the very bits that they would
get alone.
"""

import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, Integers, kernel

#: Coordinates in a tile: enough to hide the cost of each row and call, yet near the L2 cache.
TILE_COORDINATES = 2**17
MIN_TILE_POINTS = 64
MAX_TILE_POINTS = 2**13


def tile_points(dimension: int) -> int:
    """How many points a tile holds: a power of two that depends on the dimension alone."""
    fitting = TILE_COORDINATES >> (dimension - 1).bit_length()
    return min(max(fitting, MIN_TILE_POINTS), MAX_TILE_POINTS)


class Stage:
    """`function(out, *arguments)`, which fills `out`, of shape (rows, points).

    An argument that is a stage stands for its tile, which the function must not change. Other
    arguments are arrays or hashable values.
    """

    __slots__ = ("arguments", "function", "rows")

    def __init__(self, function: Callable[..., None], rows: int, *arguments: Any) -> None:
        self.function = function
        self.rows = rows
        self.arguments = arguments


def _given(out: Floats) -> None:
    raise AssertionError("the caller of a program fills its source")


def source(dimension: int) -> Stage:
    """The stage at which a graph starts. Whoever runs the program fills it."""
    return Stage(_given, dimension)


def linear_combination(terms: Sequence[tuple[float, Stage]], constant: float = 0.0) -> Stage:
    """constant + the sum of weight * stage, over stages of one height."""
    (weight, first), *rest = terms
    total = Stage(_affine, first.rows, first, float(weight), float(constant))
    for weight, stage in rest:
        total = Stage(_add_multiple, first.rows, total, stage, float(weight))
    return total


def row(stage: Stage, index: int) -> Stage:
    """One row of a stage."""
    return stage if stage.rows == 1 else Stage(_copy_row, 1, stage, index)


def every(stage: Stage, first: int, stride: int) -> Stage:
    """Rows first, first + stride, and so on."""
    return rows_of(stage, np.arange(first, stage.rows, stride))


def rows_of(stage: Stage, rows: Integers) -> Stage:
    return Stage(_take, len(rows), stage, rows)


def _take(out: Floats, x: Floats, rows: Integers) -> None:
    np.take(x, rows, axis=0, out=out, mode="clip")  # "raise" would buffer


@kernel
def _affine(out: Floats, x: Floats, weight: float, constant: float) -> None:
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = fma(weight, x[j, i], constant)


@kernel
def _add_multiple(out: Floats, total: Floats, x: Floats, weight: float) -> None:
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = total[j, i] + weight * x[j, i]


def _copy_row(out: Floats, x: Floats, index: int) -> None:
    out[0] = x[index]


Step = tuple[Callable[..., None], tuple[Any, ...]]


class Program:
    """The distinct stages behind some outputs, in running order. Step 0 is the source.

    It owns its buffers, so each thread needs its own program.
    """

    def __init__(self, start: Stage, outputs: Iterable[Stage]) -> None:
        self._stages: list[Stage] = []
        self._inputs: list[list[int]] = []
        self._by_value: dict[Hashable, int] = {}
        self._by_identity: dict[Stage, int] = {}
        self._add(start)
        self._outputs = {self._add(stage) for stage in outputs}
        self._slots = self._assign_slots()
        self._memory: dict[int, Floats] = {}
        self._points = 0
        self._bound: tuple[list[Floats], list[Step]] = ([], [])

    def index(self, stage: Stage) -> int:
        """The step that computes a stage."""
        return self._by_identity[stage]

    def needs(self, stages: Iterable[Stage]) -> set[int]:
        """Every step that the stages depend on, their own included."""
        needed = {self.index(stage) for stage in stages}
        for step in range(max(needed), -1, -1):
            if step in needed:
                needed.update(self._inputs[step])
        return needed

    def bind(self, points: int) -> tuple[list[Floats], list[Step]]:
        """Each step's tile and call. After a pass, only the outputs' tiles are still whole."""
        if points != self._points:
            tiles = []
            for stage, slot in zip(self._stages, self._slots, strict=True):
                size = stage.rows * points
                if slot not in self._memory or self._memory[slot].size < size:
                    self._memory[slot] = _aligned(size)
                tiles.append(self._memory[slot][:size].reshape(stage.rows, points))
            steps: list[Step] = []
            for stage, out in zip(self._stages, tiles, strict=True):
                bound = [tiles[self.index(a)] if type(a) is Stage else a for a in stage.arguments]
                steps.append((stage.function, (out, *bound)))
            self._points, self._bound = points, (tiles, steps)
        return self._bound

    def run(self, x: Floats, outputs: Iterable[Stage]) -> list[Floats]:
        """The outputs' tiles where the source is x. The next pass overwrites them."""
        tiles, steps = self.bind(x.shape[1])
        tiles[0][:] = x
        for function, arguments in steps[1:]:
            function(*arguments)
        return [tiles[self.index(stage)] for stage in outputs]

    def _add(self, stage: Stage) -> int:
        if stage not in self._by_identity:
            inputs = [self._add(a) for a in stage.arguments if isinstance(a, Stage)]
            value = (stage.function, stage.rows, *map(self._value, stage.arguments))
            if value not in self._by_value:
                self._by_value[value] = len(self._stages)
                self._stages.append(stage)
                self._inputs.append(inputs)
            self._by_identity[stage] = self._by_value[value]
        return self._by_identity[stage]

    def _value(self, argument: Any) -> Hashable:
        if isinstance(argument, Stage):
            return Stage, self.index(argument)
        if isinstance(argument, np.ndarray):
            # Large matrices come from caches, so equal ones are the same object.
            content = argument.tobytes() if argument.nbytes <= 2**20 else id(argument)
            return argument.dtype, argument.shape, content
        kind: object = type(argument)
        return kind, argument

    def _assign_slots(self) -> list[int]:
        """Reuse a buffer once its last reader has run, so that the working set stays small."""
        last_reader = {i: step for step, inputs in enumerate(self._inputs) for i in inputs}
        free: dict[int, list[int]] = {}
        slots: list[int] = []
        for step, stage in enumerate(self._stages):
            spare = free.get(stage.rows)
            slots.append(spare.pop() if spare else step)
            for done in sorted(set(self._inputs[step]) - self._outputs):
                if last_reader[done] == step:
                    free.setdefault(self._stages[done].rows, []).append(slots[done])
        return slots


def _aligned(size: int) -> Floats:
    """Memory that starts on a cache line: vector loads that straddle two cost double."""
    memory = np.empty(size + 8)
    offset = -memory.ctypes.data % 64 // 8
    return memory[offset : offset + size]


class _Meter(threading.local):
    """What this thread has evaluated outside a run's tiles, for a pilot to count."""

    points = 0
    calls = 0


meter = _Meter()


def evaluate(start: Stage, outputs: Sequence[Stage], x: Floats) -> list[Floats]:
    """The outputs' values, each (rows, points), where the source is x, (dimension, points)."""
    program = Program(start, outputs)
    meter.points += x.shape[1]
    results = [np.empty((stage.rows, x.shape[1])) for stage in outputs]
    width = tile_points(start.rows)
    for at in range(0, x.shape[1], width):
        columns = slice(at, at + width)
        for result, tile in zip(results, program.run(x[:, columns], outputs), strict=True):
            result[:, columns] = tile
    return results
