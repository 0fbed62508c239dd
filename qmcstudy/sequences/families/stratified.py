"""Stratified samples, and the centred grid. Both take equal cells in turn."""

from typing import Annotated

import numpy as np
from pydantic import Field

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Whole
from qmcstudy.kernels.jit import Floats, Integers, Words, inline, kernel
from qmcstudy.sequences.keys import draw
from qmcstudy.sequences.modes import SHIFTS, mode_of
from qmcstudy.sequences.sequence import (
    MAX_FIXED_SIZE,
    Fill,
    FixedSize,
    GeneratorRequest,
    require_size,
)
from qmcstudy.sequences.shifts import shift_row
from qmcstudy.sequences.unit_cells import jittered, quotient


@inline
def _cell(index: int, stride: float, cells: float) -> float:
    """floor(index / stride) modulo `cells`."""
    above = quotient(float(index), stride)
    return above - cells * quotient(above, cells)


@kernel
def _fill_stratified(out: Floats, keys: Words, start: int, strata: Integers) -> None:
    count = out.shape[1] // keys.size
    stride = 1.0
    for coordinate in range(out.shape[0]):
        cells = float(strata[coordinate])
        for replicate in range(keys.size):
            key = draw(keys[replicate], coordinate)
            row = out[coordinate, replicate * count : (replicate + 1) * count]
            for i in range(count):
                row[i] = jittered(_cell(start + i, stride, cells), 1 / cells, key, start + i)
        stride *= cells


@kernel
def _fill_grid(out: Floats, keys: Words, start: int, cells: float, mode: int) -> None:
    count = out.shape[1] // keys.size
    stride = 1.0
    for coordinate in range(out.shape[0]):
        for replicate in range(keys.size):
            row = out[coordinate, replicate * count : (replicate + 1) * count]
            for i in range(count):
                row[i] = (_cell(start + i, stride, cells) + 0.5) / cells
            shift_row(row, mode, draw(keys[replicate], coordinate))
        stride *= cells


def _side(dimension: int, n: int) -> int:
    """The greatest m with m^dimension <= n."""
    side = round(float(n ** (1 / dimension)))
    return side if side**dimension <= n else side - 1


def _require_power(dimension: int, n: int, rule: str, each: int = 1) -> None:
    """Refuse n unless it is `each` times m^dimension, for some m."""
    side = _side(dimension, n // each)
    require_size(n, [each * side**dimension, each * (side + 1) ** dimension], rule)


class Stratified(FixedSize):
    """Point i is uniform in cell i, modulo their number. Cells are numbered along axis 1 first."""

    kind = "stratified"
    summary = "`per_cube` random points in each of m^d cubes, or `strata` slices of coordinate 1"
    randomisations = ("none",)
    self_randomising = True

    strata: Annotated[Whole, Field(ge=1, le=MAX_FIXED_SIZE)] | None = None
    per_cube: Annotated[Whole, Field(ge=1, le=MAX_FIXED_SIZE)] = 1

    def sides(self, dimension: int, n: int) -> list[int]:
        """How many strata each coordinate is cut into."""
        if self.strata is None:
            return [_side(dimension, n // self.per_cube)] * dimension
        return [self.strata] + [1] * (dimension - 1)

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        if self.strata is None:
            points = "one point" if self.per_cube == 1 else f"{self.per_cube} points"
            rule = f"stratified without `strata` has {points} in each of m^{dimension} cubes"
            _require_power(dimension, n, rule, self.per_cube)
        elif self.per_cube > 1:
            raise InputError(
                "with `strata`, n says how many points each holds. Leave per_cube out."
            )
        else:
            below = n - n % self.strata
            rule = f"stratified has equally many points in each of its {self.strata:,} strata"
            require_size(n, [below, below + self.strata], rule)

    def generator(self, request: GeneratorRequest) -> Fill:
        strata = np.array(self.sides(request.dimension, request.size), np.int64)
        return lambda out, keys, start: _fill_stratified(out, keys, start, strata)


class Grid(FixedSize):
    kind = "grid"
    summary = "the centres of n = m^d equal cubes: the product midpoint rule"
    randomisations = SHIFTS

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        _require_power(dimension, n, f"grid has m^{dimension} points")

    def generator(self, request: GeneratorRequest) -> Fill:
        cells = float(_side(request.dimension, request.size))
        mode = mode_of(request.randomisation)
        return lambda out, keys, start: _fill_grid(out, keys, start, cells, mode)
