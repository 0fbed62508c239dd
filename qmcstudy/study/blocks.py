"""The planner: which blocks a study still needs, cut to size only as they are handed out."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from qmcstudy.cells import Cell, Method, Points
from qmcstudy.kernels.stages import MAX_TILE_POINTS, tile_points
from qmcstudy.methods.reductions.catalogue import evaluations_per_point, reductions_of
from qmcstudy.paths.principal import pca_cost
from qmcstudy.problems.protocols import MayBeSlow
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.spans import Span as Span
from qmcstudy.study.study import Study

#: Cells that run together on the same tile. A user's function may be slow, so fewer of those.
MAX_SHARING = 64
MAX_SHARING_FUNCTIONS = 8

#: Rough nanoseconds on one core: to make one coordinate of a point, to take it through a plain
#: path and a payoff, and to sum one cell's value. A run replaces them with measurements.
_COORDINATE_NANOSECONDS, _PATH_NANOSECONDS, _CELL_NANOSECONDS = 4, 2, 10
#: The further work of `pca-bridge`, as a multiple of a plain path's.
_PCA_BRIDGE_WORK = 0.3
#: The units of `pca_cost` that take as long as a plain path's coordinate.
_PCA_UNITS = 40


@dataclass(frozen=True)
class SharedPoints:
    """Cells that walk through the same points together."""

    cells: tuple[Cell, ...]
    #: The n values that they give: all of an extensible sequence, or one of a fixed-size set.
    sizes: tuple[int, ...]
    extensible: bool
    #: Whether a replicate must be evaluated in one piece, from its first point, for statistics.
    whole_sample: bool = False
    #: The most points in a tile.
    most_points: int = MAX_TILE_POINTS
    #: Whether a user's function is so slow that no point is evaluated twice to time it well.
    is_costly: bool = False
    #: Whether the runs of a user's function come back with the sums.
    keeps_runs: bool = False

    @property
    def series(self) -> int:
        """Tells the sums over these points from a cell's sums over other points."""
        return 0 if self.extensible else self.sizes[0]

    @cached_property
    def tile(self) -> int:
        return min(tile_points(self.cells[0].dimension), self.most_points)

    @property
    def batch(self) -> int:
        """How many short replicates share a tile.

        Tiles start at multiples of this, and of `tile`, however the work is cut up. So even code
        whose rounding depends on a point's place in the tile, like BLAS, always gives one result.
        """
        return max(self.tile >> (self.sizes[-1] - 1).bit_length(), 1)

    @property
    def cost(self) -> float:
        """A guess at the seconds that one point takes, until there is a measurement."""
        dimension = self.cells[0].dimension
        methods = {cell.method for cell in self.cells}
        paths = sum(_work_in_plain_paths(method, dimension) for method in methods)
        each_coordinate = _COORDINATE_NANOSECONDS + _PATH_NANOSECONDS * paths
        return 1e-9 * (dimension * each_coordinate + _CELL_NANOSECONDS * len(self.cells))


def _work_in_plain_paths(method: Method, dimension: int) -> float:
    work = 1 + sum(each.cost for each in reductions_of(method.variance_reduction))
    if method.construction == "pca-bridge":
        work += _PCA_BRIDGE_WORK
    elif method.construction == "pca":
        work += pca_cost(dimension) / _PCA_UNITS
    elif method.construction not in ("none", "incremental", "bridge"):  # a rotation, then `pca`
        work += 1 + pca_cost(dimension) / _PCA_UNITS
    return evaluations_per_point(method.variance_reduction) * work


@dataclass
class Backlog:
    """What is left to do on some shared points."""

    work: SharedPoints
    spans: deque[Span] = field(default_factory=deque)

    @property
    def points(self) -> int:
        return sum(span.points for span in self.spans)

    def of_cells(self, cells: Iterable[Cell]) -> "Backlog":
        """The same points, for some of the cells."""
        return Backlog(replace(self.work, cells=tuple(cells)), deque(self.spans))

    def take(self, points: float) -> Span:
        """About this many points off the front: whole replicates if they fit, else part of one."""
        span, work = self.spans.popleft(), self.work
        first, length = span.replicates.start, span.stop - span.start
        batches = max(int(points // (length * work.batch)), 1)
        end = min((first // work.batch + batches) * work.batch, span.replicates.stop)
        if end < span.replicates.stop:
            self.spans.appendleft(replace(span, replicates=range(end, span.replicates.stop)))
        stop = span.stop
        if points < length and not work.whole_sample:
            # An aligned power of two comes back as a single node.
            step = max(1 << max(int(points).bit_length() - 1, 0), work.tile)
            stop = min((span.start // step + 1) * step, span.stop)
        if stop < span.stop:
            self.spans.appendleft(Span(range(first, end), stop, span.stop))
        return Span(range(first, end), span.start, stop)


#: missing(cell, series, sizes, replicates): the spans that a store lacks.
Missing = Callable[[Cell, int, tuple[int, ...], int], tuple[Span, ...]]


def everything(
    cell: Cell, series: int, sizes: tuple[int, ...], replicates: int
) -> tuple[Span, ...]:
    """What an empty store lacks."""
    return (Span(range(replicates), 0, sizes[-1]),)


def whole_replicates(gaps: Iterable[Span], n: int) -> tuple[Span, ...]:
    """All n points of each replicate that lacks any."""
    merged: list[range] = []
    for replicates in sorted((gap.replicates for gap in gaps), key=lambda each: each.start):
        if merged and replicates.start <= merged[-1].stop:
            earlier = merged.pop()
            replicates = range(earlier.start, max(earlier.stop, replicates.stop))
        merged.append(replicates)
    return tuple(Span(replicates, 0, n) for replicates in merged)


class _Manner(NamedTuple):
    """How a cell walks through its points. Cells can walk together only if this is equal."""

    points: Points
    dimension: int
    avoids_origin: bool
    sizes: tuple[int, ...]
    whole_sample: bool
    most_points: int
    most_cells: int


def _manner(definitions: Definitions, cell: Cell, sizes: tuple[int, ...]) -> _Manner:
    slow = definitions.problem(cell.setting).offers(MayBeSlow)
    whole_sample = bool(definitions.integrand(cell).statistics)
    most_cells = MAX_SHARING_FUNCTIONS if slow else MAX_SHARING
    return _Manner(
        cell.points,
        cell.dimension,
        definitions.avoids_origin(cell),
        sizes,
        whole_sample,
        most_points=slow.most_points if slow else MAX_TILE_POINTS,
        most_cells=1 if whole_sample else most_cells,
    )


def backlogs(
    study: Study,
    missing: Missing = everything,
    wanted: Mapping[Cell, tuple[int, ...]] | None = None,
) -> Iterator[Backlog]:
    """The work to do, with cells together wherever they lack the same points.

    `wanted` has some of the cells, each with its sizes. By default it is the whole study.
    """
    definitions = study.definitions
    wanted = dict.fromkeys(study.cells(), study.sizes) if wanted is None else wanted
    alike: dict[_Manner, list[Cell]] = {}
    for cell, sizes in wanted.items():
        alike.setdefault(_manner(definitions, cell, sizes), []).append(cell)
    for manner, cells in alike.items():
        cells.sort(key=lambda cell: cell.method)
        extensible = definitions.family(manner.points).extensible
        replicates = study.replicates_of(cells[0])
        for sizes in [manner.sizes] if extensible else [(n,) for n in manner.sizes]:
            work = SharedPoints((), sizes, extensible, manner.whole_sample, manner.most_points)
            lacking: dict[tuple[Span, ...], list[Cell]] = {}
            for cell in cells:
                if spans := missing(cell, work.series, sizes, replicates):
                    lacking.setdefault(spans, []).append(cell)
            for spans, group in lacking.items():
                for at in range(0, len(group), manner.most_cells):
                    together = tuple(group[at : at + manner.most_cells])
                    yield Backlog(replace(work, cells=together), deque(spans))
