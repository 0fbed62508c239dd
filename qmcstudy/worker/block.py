"""Evaluating one block: from its tiles to the sums that the ledger keeps."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qmcstudy.estimators.statistics.statistic import Statistic
from qmcstudy.kernels.jit import Floats
from qmcstudy.methods.draws import sample_of
from qmcstudy.study.blocks import Span
from qmcstudy.sums import Columns, Node, Sums, nodes_between
from qmcstudy.worker.reduce import reduce_tile
from qmcstudy.worker.task import Block, Outcome
from qmcstudy.worker.tiles import FAULTS, Tiles, explain
from qmcstudy.worker.timing import Stopwatch

Stop = Callable[[], bool]


def _aligned_pieces(start: int, stop: int, step: int) -> list[Node]:
    return list(pairwise([start, *range((start // step + 1) * step, stop, step), stop]))


def _nodes(start: int, stop: int, sizes: tuple[int, ...]) -> Iterator[Node]:
    """The fewest nodes that cover a range and straddle no n, nor a power of two from 64 up.

    Powers of two come free, and spare a later study that asks for them from recomputing.
    """
    cuts = set(sizes[bisect_right(sizes, start) : bisect_left(sizes, stop)])
    cuts.update(1 << k for k in range(max(start.bit_length(), 6), (stop - 1).bit_length()))
    for low, high in pairwise([start, *sorted(cuts), stop]):
        yield from nodes_between(low, high)


def evaluate_means(tiles: Tiles, block: Block, stop: Stop, outcome: Outcome) -> None:
    """Go through the block a tile at a time, until it ends or `stop` says so."""
    work, span = block.work, block.span
    pieces = _aligned_pieces(span.start, span.stop, work.tile)
    batches = _aligned_pieces(span.replicates.start, span.replicates.stop, work.batch)
    leaves: list[Node] = []
    layouts = []
    whole = np.array([(0, work.tile)])
    cut = {0, *(n - n % work.tile for n in work.sizes if n % work.tile)}
    for low, high in pieces:
        own, nodes = [(low, high)], whole
        if high - low < work.tile or low in cut:
            own = list(_nodes(low, high, work.sizes))
            nodes = np.array([(a - low, b - a) for a, b in own])
        layouts.append((low, high - low, len(leaves), nodes))
        leaves += own
    shape = len(leaves), len(span.replicates)
    records = {cell: np.empty((*shape, each.width)) for cell, each in tiles.columns.items()}
    seconds = np.zeros((len(pieces), len(batches), tiles.steps))
    keys = tiles.keys(span.replicates)

    done = 0
    for batch, piece in np.ndindex(len(batches), len(pieces)):
        if not tiles.any_left or (done and stop()):
            break
        first, last = (end - span.replicates.start for end in batches[batch])
        start, count, leaf, nodes = layouts[piece]
        for cell, values in tiles.run(
            keys[first:last], start, count, seconds[piece, batch]
        ).items():
            if not reduce_tile(records[cell], leaf, first, values, count, nodes):
                tiles.reject(cell, values, range(*batches[batch]), start)
        done += 1

    finished, unfinished = _split(span, batches, pieces, done if tiles.any_left else 0)
    if tiles.any_left:
        outcome.left += [replace(block, span=part) for part in unfinished]
        outcome.speeds.append((block.number, sum(s.points for s in finished), seconds.sum()))

    # A tile's time is shared equally among its points.
    piece_of = np.repeat(np.arange(len(pieces)), [len(layout[3]) for layout in layouts])
    batch_of = np.repeat(np.arange(len(batches)), np.diff(batches).ravel())
    tile_points = np.outer(np.diff(pieces).ravel()[piece_of], np.diff(batches).ravel()[batch_of])
    share = np.diff(leaves) / tile_points
    for cell in tiles.columns.keys() - tiles.failures.keys():
        own_seconds = seconds[..., tiles.steps_of(cell)].sum(axis=-1)
        records[cell][..., -1] = own_seconds[np.ix_(piece_of, batch_of)] * share
        for part in finished:
            at = part.replicates.start - span.replicates.start
            own_records = records[cell][:, at : at + len(part.replicates)]
            sums = _gather(tiles.columns[cell], leaves, own_records, part, work.sizes)
            outcome.sums.append((cell, work.series, sums))


def _split(
    span: Span, batches: list[Node], pieces: list[Node], done: int
) -> tuple[list[Span], list[Span]]:
    """What the first `done` tiles cover, and what they leave."""
    batch, piece = divmod(done, len(pieces))
    if batch == len(batches):
        return [span], []
    low, high = batches[batch]
    edge = pieces[piece][0]
    parts = [
        replace(span, replicates=range(span.replicates.start, low)),
        Span(range(low, high), span.start, edge),
        Span(range(low, high), edge, span.stop),
        replace(span, replicates=range(high, span.replicates.stop)),
    ]
    return [part for part in parts[:2] if part.points], [part for part in parts[2:] if part.points]


def _gather(
    columns: Columns, leaves: list[Node], records: Floats, span: Span, sizes: tuple[int, ...]
) -> Sums:
    """Join the tiles' nodes into the span's. One that is not a leaf is 2^k whole tiles."""
    nodes = tuple(_nodes(span.start, span.stop, sizes))
    joined = np.empty((len(nodes), *records.shape[1:]))
    for at, (start, stop) in enumerate(nodes):
        level = records[bisect_left(leaves, (start, 0)) : bisect_left(leaves, (stop, 0))]
        while len(level) > 1:
            each = (stop - start) // len(level)
            level = columns.join(level[::2], each, level[1::2], each)
        joined[at] = level[0]
    return Sums(columns, span.replicates, nodes, joined)


def evaluate_statistics(
    tiles: Tiles, statistics: Mapping[str, Statistic], block: Block, stop: Stop, outcome: Outcome
) -> None:
    """Whole replicates of one cell. A statistic is kept as n times itself, like a mean's sum."""
    span, n, (cell,) = block.span, block.span.stop, block.work.cells
    if not tiles.any_left:
        return
    columns = Columns(tuple(statistics), version=tiles.columns[cell].version)
    row_names = tiles.columns[cell].quantities
    sample = np.empty((len(row_names), n))
    records: list[list[float]] = []
    found: dict[str, float] = {}

    def estimate() -> None:
        for name, statistic in statistics.items():
            found[name] = statistic.estimate(sample_of(statistic.of, row_names, sample))

    for replicate in span.replicates:
        if records and stop():
            rest = replace(span, replicates=range(replicate, span.replicates.stop))
            outcome.left.append(replace(block, span=rest))
            break
        one, total = range(replicate, replicate + 1), 0.0
        keys, seconds = tiles.keys(one), np.zeros(tiles.steps)
        for low, high in _aligned_pieces(0, n, block.work.tile):
            for values in tiles.run(keys, low, high - low, seconds).values():
                sample[:, low:high] = values
                if not np.isfinite(values).all():
                    tiles.reject(cell, values, one, low)
            if not tiles.any_left:
                return
            total += seconds.sum()
        try:
            total += Stopwatch().time(estimate, ())
        except FAULTS as error:
            tiles.failures[cell] = explain(error)
            return
        sums = [found[name] * n for name in columns.quantities]
        records.append([*sums, *[0.0] * len(sums), total])
    done = span.replicates[: len(records)]
    outcome.sums.append(
        (cell, block.work.series, Sums(columns, done, ((0, n),), np.array([records])))
    )
    outcome.speeds.append((block.number, len(done) * n, sum(record[-1] for record in records)))
