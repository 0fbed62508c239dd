from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.sums import Columns, add, are_halves, nodes_between

FLOATS = st.floats(-1e100, 1e100)
COLUMNS = Columns(("a", "b", "c"), moments=True)


def record_of(columns, values):
    """The record of some points, a row each, from single points up by halves."""
    if len(values) == 1:
        return np.append(values[0], np.zeros(columns.width - values.shape[1]))
    left, right = np.array_split(values, 2)
    return columns.join(record_of(columns, left), len(left), record_of(columns, right), len(right))


@given(FLOATS, FLOATS)
def test_a_sum_and_its_correction_are_exact_together(a, b):
    total, correction = add(a, 0.0, b, 0.0)
    assert Fraction(total) + Fraction(correction) == Fraction(a) + Fraction(b)


@given(st.integers(0, 2**52), st.integers(1, 2**52))
def test_nodes_are_aligned_cover_their_range_and_cannot_be_joined(start, count):
    nodes = list(nodes_between(start, start + count))
    assert [low for low, _ in nodes] + [start + count] == [start] + [high for _, high in nodes]
    assert all((high - low).bit_count() == 1 and low % (high - low) == 0 for low, high in nodes)
    assert not any(map(are_halves, nodes, nodes[1:]))


def test_neighbours_are_halves_only_of_an_aligned_range():
    assert are_halves((8, 12), (12, 16))
    assert not are_halves((4, 8), (8, 12))


def test_joined_records_give_numpys_covariances_despite_a_large_mean():
    values = 1e8 + np.random.default_rng(0).normal(size=(37, 3))
    record, count = record_of(COLUMNS, values), np.array(37.0)
    centred = values - 1e8
    np.testing.assert_allclose(COLUMNS.means(record, count) - 1e8, centred.mean(axis=0), atol=3e-8)
    expected = np.cov(centred.T, bias=True)
    np.testing.assert_allclose(COLUMNS.covariances(record, count), expected, atol=1e-7)


def test_the_places_of_fewer_quantities_give_the_record_that_they_have_alone():
    values = np.random.default_rng(0).normal(size=(16, 3))
    for moments in (False, True):
        fewer = Columns(("c", "a"), moments)
        assert COLUMNS.holds(fewer)
        assert not fewer.holds(COLUMNS)
        picked = record_of(COLUMNS, values)[COLUMNS.places(fewer)]
        np.testing.assert_array_equal(picked, record_of(fewer, values[:, [2, 0]]))
    assert not Columns(COLUMNS.quantities).holds(COLUMNS)
