import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.storage.contents.compressed_sums import CompressedSums
from qmcstudy.storage.contents.node_sums import NodeSums
from qmcstudy.sums import Columns, Sums, nodes_between
from qmcstudy.worker.reduce import reduce_tile

COLUMNS = Columns(("a", "b"), moments=True)
rng = np.random.default_rng(0)
VALUES = rng.normal(size=(2, 300)) * 10 ** rng.uniform(-6, 6, 300)


def sums(values, start, stop):
    nodes = tuple(nodes_between(start, stop))
    records = np.zeros((len(nodes), 1, COLUMNS.width))
    reduce_tile(records, 0, 0, values, values.shape[1], np.array([(a, b - a) for a, b in nodes]))
    return Sums(COLUMNS, range(1), nodes, records)


def total(values, n, pieces):
    series = NodeSums(COLUMNS)
    for start, stop in pieces:
        series.add(sums(values, start, stop))
    return series.totals([n], 1)


@given(st.data(), st.integers(1, 300))
def test_no_split_order_or_repetition_changes_a_bit(data, n):
    edges = sorted({0, n, *data.draw(st.lists(st.integers(0, n), max_size=8))})
    pieces = [(a, b) for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    pieces += data.draw(st.lists(st.sampled_from([*pieces, (n // 3, n)]), max_size=3))
    shuffled = data.draw(st.permutations(pieces))
    assert total(VALUES, n, shuffled).tobytes() == total(VALUES, n, [(0, n)]).tobytes()


@given(st.integers(1, 300))
def test_sums_are_correctly_rounded(n):
    means = COLUMNS.means(total(VALUES, n, [(0, n)]), np.array(1.0))[0, 0]
    assert means.tolist() == [math.fsum(row[:n]) for row in VALUES]


def test_covariances_survive_a_huge_mean():
    small = np.random.default_rng(1).integers(-100, 100, (2, 300)).astype(float)
    records = total(small + 1e10, 300, [(0, 77), (77, 300)])
    ours = COLUMNS.covariances(records, np.array(300.0))[0, 0]
    # A mean is rounded by 1e10 eps, and multiplies a spread. Raw squares would be off by 1e20 eps.
    allowed = 1e10 * np.finfo(float).eps * small.std()
    np.testing.assert_allclose(ours, np.cov(small, bias=True), rtol=0, atol=allowed)


@given(
    st.lists(st.tuples(st.integers(0, 299), st.integers(1, 80)), max_size=5),
    st.lists(st.integers(1, 300), min_size=1, max_size=4, unique=True).map(sorted),
)
def test_filling_the_gaps_completes_every_n_and_nothing_less_does(stored, sizes):
    series = NodeSums(COLUMNS)
    for start, length in stored:
        series.add(sums(VALUES, start, min(start + length, 300)))
    for _, start, stop in series.gaps(sizes, 1):
        assert np.isnan(series.totals(sizes, 1)).any()
        edges = [start, *(n for n in sizes if start < n < stop), stop]
        for at in range(len(edges) - 1):
            series.add(sums(VALUES, edges[at], edges[at + 1]))
    assert series.gaps(sizes, 1) == []
    fresh = np.concatenate([total(VALUES, n, [(0, n)]) for n in sizes])
    assert series.totals(sizes, 1).tobytes() == fresh.tobytes()


def test_memory_does_not_grow_with_the_number_of_blocks():
    heap = CompressedSums()
    for start in range(256):
        heap.add(sums(VALUES, start, start + 1), [256])
        assert len(list(heap)) < 20
    heap.join([256])
    assert sum(len(part.nodes) for part in heap) == 9
    assert (
        heap.node_sums(COLUMNS).totals([256], 1).tobytes()
        == total(VALUES, 256, [(0, 256)]).tobytes()
    )
