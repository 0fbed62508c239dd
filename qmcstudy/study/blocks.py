"""The planner: which blocks a study still needs, cut to size only as they are handed out."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from qmcstudy.cells import Cell
from qmcstudy.kernels.stages import MAX_TILE_POINTS, tile_points
from qmcstudy.methods.integrand import evaluations_per_point
from qmcstudy.paths.principal import pca_cost
from qmcstudy.study.study import Study

#: Cells that run together on the same tile. A user's function may be slow, so fewer of those.
MAX_SHARING = 64
MAX_SHARING_FUNCTIONS = 8


@dataclass(frozen=True)
class Span:
    """The indices [start, stop) of each of some replicates."""

    replicates: range
    start: int
    stop: int

    @property
    def points(self) -> int:
        return len(self.replicates) * (self.stop - self.start)


@dataclass(frozen=True)
class SharedPoints:
    """Cells that walk through the same points together."""

    cells: tuple[Cell, ...]
    #: The n values that the pass gives: all of an extensible sequence, or one of a fixed-size set.
    sizes: tuple[int, ...]
    extensible: bool
    #: Whether a replicate must be evaluated in one piece.
    whole_sample: bool = False
    #: The most points in a tile.
    most_points: int = MAX_TILE_POINTS

    @property
    def series(self) -> int:
        """Tells this pass's sums from those of a cell's other passes."""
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
        return 1 if self.whole_sample else max(self.tile >> (self.sizes[-1] - 1).bit_length(), 1)

    @property
    def cost(self) -> float:
        """A guess at the seconds that one point takes, until there is a measurement."""
        dimension = self.cells[0].dimension
        ways = {cell.method for cell in self.cells}
        paths = sum(
            evaluations_per_point(reduction) * (1 + _path_cost(name, dimension))
            + 3 * (reduction == "preintegration")
            for name, reduction in ways
        )
        return 1e-9 * (dimension * (4 + 2 * paths) + 10 * len(self.cells))


def _path_cost(construction: str, dimension: int) -> float:
    if construction in ("none", "incremental", "bridge", "pca-bridge"):
        return 0.3 * (construction == "pca-bridge")
    return pca_cost(dimension) / 40 + (construction != "pca")


@dataclass
class Backlog:
    """What is left of a pass."""

    work: SharedPoints
    spans: deque[Span] = field(default_factory=deque)

    @property
    def points(self) -> int:
        return sum(span.points for span in self.spans)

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
    alike: dict[tuple[object, ...], list[Cell]] = {}
    for cell, asked in wanted.items():
        problem = definitions.problem(cell.setting)
        points = cell.points, cell.dimension, definitions.avoids_origin(cell), len(asked), asked[-1]
        manner = problem.foreign, problem.whole_sample, problem.most_points
        alike.setdefault((*points, *manner), []).append(cell)
    for cells in alike.values():
        cells.sort(key=lambda cell: cell.method)
        problem = definitions.problem(cells[0].setting)
        most = MAX_SHARING_FUNCTIONS if problem.foreign else MAX_SHARING
        most = 1 if problem.whole_sample else most
        extensible = definitions.family(cells[0].points).extensible and not problem.whole_sample
        replicates = study.replicates_of(cells[0])
        for sizes in [wanted[cells[0]]] if extensible else [(n,) for n in wanted[cells[0]]]:
            lacking: dict[tuple[Span, ...], list[Cell]] = {}
            for cell in cells:
                if spans := missing(cell, 0 if extensible else sizes[0], sizes, replicates):
                    lacking.setdefault(spans, []).append(cell)
            for spans, group in lacking.items():
                for at in range(0, len(group), most):
                    some = tuple(group[at : at + most])
                    work = SharedPoints(
                        some, sizes, extensible, problem.whole_sample, problem.most_points
                    )
                    yield Backlog(work, deque(spans))
