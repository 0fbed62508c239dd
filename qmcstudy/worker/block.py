"""Evaluating one block: from its tiles to the sums that the ledger keeps."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qmcstudy.cells import Cell
from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.study.blocks import SharedPoints, Span
from qmcstudy.sums import Columns, Node, Sums, nodes_between
from qmcstudy.worker.reduce import reduce_tile
from qmcstudy.worker.task import Block, FailedPoint, Outcome
from qmcstudy.worker.tiles import Tiles

Stop = Callable[[], bool]


#: Sums are kept apart at every power of two from this one up.
_FIRST_KEPT_POWER = 6


class _TileLayout(NamedTuple):
    """One tile's range of a replicate's points, and the nodes that it is summed in."""

    start: int
    points: int
    #: The position of its first node among all the block's.
    first_leaf: int
    #: Each node's offset in the tile, and its length.
    nodes: Integers


def _aligned_pieces(start: int, stop: int, step: int) -> list[Node]:
    return list(pairwise([start, *range((start // step + 1) * step, stop, step), stop]))


def _nodes(start: int, stop: int, sizes: tuple[int, ...]) -> Iterator[Node]:
    """The fewest nodes that cover a range and straddle no n, nor a power of two from 64 up.

    Powers of two come free, and spare a later study that asks for them from recomputing.
    """
    cuts = set(sizes[bisect_right(sizes, start) : bisect_left(sizes, stop)])
    cuts.update(
        1 << k for k in range(max(start.bit_length(), _FIRST_KEPT_POWER), (stop - 1).bit_length())
    )
    for low, high in pairwise([start, *sorted(cuts), stop]):
        yield from nodes_between(low, high)


def evaluate_block(tiles: Tiles, block: Block, stop: Stop, outcome: Outcome) -> None:
    """Go through the block a tile at a time, until it ends or `stop` says so."""
    work, span = block.work, block.span
    pieces = _aligned_pieces(span.start, span.stop, work.tile)
    batches = _aligned_pieces(span.replicates.start, span.replicates.stop, work.batch)
    leaves: list[Node] = []
    layouts = []
    whole = np.array([(0, work.tile)])
    starts_of_split_tiles = {0, *(n - n % work.tile for n in work.sizes if n % work.tile)}
    for low, high in pieces:
        own, nodes = [(low, high)], whole
        if high - low < work.tile or low in starts_of_split_tiles:
            own = list(_nodes(low, high, work.sizes))
            nodes = np.array([(a - low, b - a) for a, b in own])
        layouts.append(_TileLayout(low, high - low, len(leaves), nodes))
        leaves += own
    shape = len(leaves), len(span.replicates)
    records = {cell: np.empty((*shape, each.width)) for cell, each in tiles.columns.items()}
    seconds = np.zeros((len(pieces), len(batches), tiles.steps))

    done = 0
    #: For the cells with failed points, which end the block: the sums of the last tile's others.
    around_failures: dict[Cell, list[Sums]] = {}
    for batch, piece in np.ndindex(len(batches), len(pieces)):
        may_stop = done > 0 and (piece == 0 or not work.whole_sample)
        if not tiles.any_left or around_failures or (may_stop and stop()):
            break
        start, count, leaf, nodes = layouts[piece]
        tile = Span(range(*batches[batch]), start, start + count)
        first = tile.replicates.start - span.replicates.start
        for cell, values in tiles.run(tile, seconds[piece, batch]).items():
            columns = tiles.columns[cell]
            means = len(columns.quantities)
            is_finite = reduce_tile(records[cell], leaf, first, values[:means], count, nodes)
            if not is_finite or (cell in tiles.samples and not np.isfinite(values).all()):
                if failed := tiles.failed_points(cell, values, tile):
                    outcome.failed_points += [(cell, point) for point in failed]
                    each = seconds[piece, batch, tiles.steps_of(cell)].sum() / tile.points
                    around_failures[cell] = _sums_around(failed, columns, values, tile, work, each)
            elif cell in tiles.samples:
                tiles.samples[cell].add(tile.replicates, start, values[means:])
        done += 1

    outcome.runs += [(cell, work.series, runs) for cell, runs in tiles.user_calls.new_runs()]
    finished, unfinished = _split(span, batches, pieces, done if tiles.any_left else 0)
    if tiles.any_left:
        outcome.left += [replace(block, span=part, kept={}) for part in unfinished]
        spent = max(seconds.sum() - tiles.saved_seconds, 0.0)
        outcome.speeds.append((block.number, sum(part.points for part in finished), spent))
        outcome.saved_seconds.append((block.number, tiles.saved_seconds))

    # A tile's time is shared equally among its points.
    piece_of = np.repeat(np.arange(len(pieces)), [len(layout.nodes) for layout in layouts])
    batch_of = np.repeat(np.arange(len(batches)), np.diff(batches).ravel())
    tile_points = np.outer(np.diff(pieces).ravel()[piece_of], np.diff(batches).ravel()[batch_of])
    share = np.diff(leaves) / tile_points
    for cell in tiles.columns.keys() - tiles.failures.keys():
        own_seconds = seconds[..., tiles.steps_of(cell)].sum(axis=-1)
        records[cell][..., -1] = own_seconds[np.ix_(piece_of, batch_of)] * share
        whole_parts = finished
        if cell in around_failures:
            whole_parts, _ = _split(span, batches, pieces, done - 1)
            outcome.sums += [(cell, work.series, sums) for sums in around_failures[cell]]
        for part in whole_parts:
            at = part.replicates.start - span.replicates.start
            own_records = records[cell][:, at : at + len(part.replicates)]
            samples = tiles.samples.get(cell)
            if samples is None or samples.has_means:
                sums = _gather(tiles.columns[cell], leaves, own_records, part, work.sizes)
                outcome.sums.append((cell, work.series, sums))
            if samples is not None:
                elapsed = np.cumsum(own_records[..., -1], axis=0)
                up_to = {end: so_far for (_, end), so_far in zip(leaves, elapsed, strict=True)}
                outcome.sums += [(cell, *each) for each in samples.sums(part.replicates, up_to)]


def _sums_around(
    failed: list[FailedPoint],
    columns: Columns,
    values: Floats,
    tile: Span,
    work: SharedPoints,
    seconds_per_point: float,
) -> list[Sums]:
    """The sums of a tile's points between those that failed, so that only those are left to do."""
    failed_indices: dict[int, list[int]] = {}
    for point in failed:
        failed_indices.setdefault(point.replicate, []).append(point.index_)
    found, count = [], tile.stop - tile.start
    for at, replicate in enumerate(tile.replicates):
        ends = [tile.start - 1, *failed_indices.get(replicate, ()), tile.stop]
        ranges = [(before + 1, after) for before, after in pairwise(ends) if after > before + 1]
        nodes = tuple(node for start, stop in ranges for node in _nodes(start, stop, work.sizes))
        if not nodes:
            continue
        places = np.array([(start - tile.start, stop - start) for start, stop in nodes])
        records = np.empty((len(nodes), 1, columns.width))
        own = np.ascontiguousarray(values[:, at * count : (at + 1) * count])
        if reduce_tile(records, 0, 0, own, count, places):
            records[:, 0, -1] = places[:, 1] * seconds_per_point
            found.append(Sums(columns, range(replicate, replicate + 1), nodes, records))
    return found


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
