"""The calls of a user's function in one block: kept runs answer first, and new ones are kept."""

import hashlib
import time
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcstudy.cells import Cell
from qmcstudy.inputs.run_columns import input_columns
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.protocols import MayBeSlow
from qmcstudy.problems.user.call import Call
from qmcstudy.runs import SAME_INPUT, RunNames, Runs, have_same_inputs, joined
from qmcstudy.study.blocks import Span
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.task import Block

#: Runs come back in pieces of about this many bytes, or of a tile if that is larger.
_PIECE_BYTES = 2**20
#: A moved parameter whose value takes more characters than this is known by a digest.
_LONGEST_VALUE, _DIGEST_LENGTH = 60, 16


class CallStep(NamedTuple):
    """A step of a program that calls a user's function, with its arguments for one tile."""

    call: Call
    out: Floats
    inputs: Floats
    names: tuple[str, ...]


class Called(NamedTuple):
    #: What the points have cost, now or when they were kept.
    seconds: float
    #: The part of that which kept runs have saved.
    saved_seconds: float
    #: By column of the tile: what went wrong, and the inputs, in words.
    faults: dict[int, tuple[str, str]]
    #: For each cell, the runs that it did not have yet.
    new_runs: dict[Cell, Runs]


class UserCalls:
    def __init__(self, definitions: Definitions, block: Block) -> None:
        self._definitions, self._kept = definitions, block.kept
        self._keeps_runs = block.work.keeps_runs
        self._moved: dict[int, str] = {}
        self._new_runs: dict[Cell, list[Runs]] = {}

    def evaluate(self, step: CallStep, part: Span, cells: Sequence[Cell]) -> Called:
        """Fill the step's tile at these points, for the cells of one setting that need it."""
        call, out, inputs, outputs = step
        if not (self._kept or self._keeps_runs):
            began = time.perf_counter()
            errors = _call_everywhere(step)
            return Called(time.perf_counter() - began, 0.0, _with_inputs(errors, step), {})
        seconds = np.zeros(part.points)
        #: For each cell that has kept runs, the columns that they answer.
        answered: dict[Cell, NDArray[np.bool_]] = {}
        is_new = np.ones(part.points, bool)
        for cell, pieces in self._kept.items():
            if cell.setting == cells[0].setting:
                moved = self._moved_parameters(call, cells[0])
                alike = [runs for runs in pieces if runs.names.moved == moved]
                # A derivative's step may move an input by less than other machines' rounding does.
                has_steps = self._definitions.specification(cell.setting).steps
                tolerance = 0.0 if has_steps else SAME_INPUT
                answered[cell] = _answer(alike, step, part, seconds, tolerance)
                is_new &= ~answered[cell]
        saved_seconds = float(seconds.sum())

        began = time.perf_counter()
        errors = _call_where(is_new, step)
        spent = time.perf_counter() - began

        new_runs = {}
        if self._keeps_runs:
            seconds[is_new] = spent / max(int(is_new.sum()), 1)
            moved = self._moved_parameters(call, cells[0])
            factor = self._slow_problem(cells[0]).missing_factor
            runs = Runs(
                RunNames(input_columns(call.keywords, len(inputs)), outputs, moved, factor),
                replicates=np.repeat(np.array(part.replicates), part.stop - part.start),
                indices=np.tile(np.arange(part.start, part.stop), len(part.replicates)),
                inputs=inputs.copy(),
                outputs=out.copy(),
                seconds=seconds,
                errors=errors,
            )
            for cell in cells:
                new_runs[cell] = runs.select(~answered[cell]) if cell in answered else runs
        return Called(spent + saved_seconds, saved_seconds, _with_inputs(errors, step), new_runs)

    def keep(self, called: Called) -> None:
        for cell, runs in called.new_runs.items():
            if len(runs):
                self._new_runs.setdefault(cell, []).append(runs)

    def new_runs(self) -> Iterator[tuple[Cell, Runs]]:
        for cell, pieces in self._new_runs.items():
            step = max(_PIECE_BYTES // max(runs.nbytes for runs in pieces), 1)
            for first in range(0, len(pieces), step):
                for runs in joined(pieces[first : first + step]):
                    yield cell, runs

    def _slow_problem(self, cell: Cell) -> MayBeSlow:
        slow = self._definitions.problem(cell.setting).offers(MayBeSlow)
        assert slow is not None
        return slow

    def _moved_parameters(self, call: Call, cell: Cell) -> str:
        """The parameters in which a call, as for a derivative, differs from the cell's own."""
        if id(call) not in self._moved:
            plain = self._slow_problem(cell).passed_parameters(cell.dimension)
            moved = []
            for name, value in sorted(call.parameters.items()):
                if value is not plain.get(name) and _numbers(value) != _numbers(plain.get(name)):
                    moved.append(f"{name}={_short(_numbers(value))}")
            self._moved[id(call)] = ", ".join(moved)
        return self._moved[id(call)]


def _answer(
    pieces: list[Runs], step: CallStep, part: Span, seconds: Floats, tolerance: float
) -> NDArray[np.bool_]:
    """Fill the columns that have a run with the same place and inputs, and return which."""
    answered = np.zeros(part.points, bool)
    for piece in pieces:
        runs = piece.within(part.replicates, part.start, part.stop)
        if not len(runs) or len(runs.inputs) != len(step.inputs):
            continue
        rows: slice | list[int] = slice(None)
        if runs.names.outputs != step.names:  # Controls come last, so a new one changes the order.
            row_of = {name: row for row, name in enumerate(runs.names.outputs)}
            if row_of.keys() != set(step.names):
                continue
            rows = [row_of[name] for name in step.names]
        columns = (runs.replicates - part.replicates.start) * (part.stop - part.start)
        columns += runs.indices - part.start
        same = have_same_inputs(runs.inputs, step.inputs[:, columns], tolerance)
        runs, columns = runs.select(same), columns[same]
        step.out[:, columns], seconds[columns] = runs.outputs[rows], runs.seconds
        answered[columns] = True
    return answered


def _call_everywhere(step: CallStep) -> dict[int, str]:
    """Returns what went wrong, by column."""
    faults = step.call.fill(step.out, step.inputs, step.names).faults
    return {column: fault.text for column, fault in faults.items()}


def _call_where(chosen: NDArray[np.bool_], step: CallStep) -> dict[int, str]:
    if chosen.all():
        return _call_everywhere(step)
    columns = np.flatnonzero(chosen)
    if not len(columns):
        return {}
    own = np.empty((len(step.out), len(columns)))
    errors = _call_everywhere(step._replace(out=own, inputs=step.inputs[:, columns]))
    step.out[:, columns] = own
    return {int(columns[at]): text for at, text in errors.items()}


def _with_inputs(errors: dict[int, str], step: CallStep) -> dict[int, tuple[str, str]]:
    """They are put in words now, since a later step may overwrite them."""
    describe = step.call.describe_inputs
    return {column: (text, describe(step.inputs[:, column])) for column, text in errors.items()}


def _numbers(value: Any) -> str:
    """The numbers in a parameter's value, with every digit. Nothing else in it can be moved."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_numbers, value))}]"
    return repr(float(value)) if isinstance(value, Real) else ""


def _short(text: str) -> str:
    if len(text) <= _LONGEST_VALUE:
        return text
    return "#" + hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]
