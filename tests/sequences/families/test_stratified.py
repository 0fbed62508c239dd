"""Latin hypercubes and their keyed permutations, strata and the grid."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from qmcstudy.sequences.catalogue import points, read_sequence
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import GeneratorRequest
from tests.sequences.oracles import as_set


def hypercubes(dimension, n, count, replicates):
    out = np.empty((dimension, replicates * count))
    keys = replicate_keys(2, "latin-hypercube", "none", range(replicates))
    read_sequence("latin-hypercube").generator(GeneratorRequest(dimension, "none", n))(out, keys, 0)
    return out.reshape(dimension, replicates, count)


@given(st.integers(1, 40) | st.integers(1, 40_000))
@example(1)
@example(32)
@example(33)
@example(2**14 + 1)
def test_a_latin_hypercube_has_one_point_in_each_stratum(n):
    cells = (points("latin-hypercube", 3, n) * n).astype(int)
    assert (np.arange(n) == np.sort(cells, axis=0).T).all()


def test_the_end_of_the_largest_hypercube_needs_none_of_the_rest():
    x = points("latin-hypercube", 2, 10_000, start=2**32 - 10_000)
    assert len(np.unique((x[:, 0] * 2**32).astype(np.int64))) == 10_000
    assert stats.kstest(x.ravel(), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("n", [7, 33, 64, 1030, 2**14])
def test_the_gap_between_two_permuted_indices_is_uniform(n):
    """Index 0 and each of these share a row or a column of the Feistel network's grid."""
    cells = (hypercubes(1, n, min(n, 129), 30_000)[0] * n).astype(int)
    for other in (i for i in (1, 4, 8, 32, 128) if i < n):
        gaps = np.bincount((cells[:, other] - cells[:, 0]) % n, minlength=n)
        assert gaps[0] == 0
        assert stats.chisquare(gaps[1:]).pvalue > 1e-5


@pytest.mark.parametrize(("n", "replicates"), [(10, 8000), (50, 8000), (1100, 2000), (2**14, 300)])
def test_a_hypercubes_variance_is_that_of_uniform_permutations(n, replicates):
    x = hypercubes(2, n, n, replicates) - 0.5
    interaction = (1 / 144 + (n - 1) * ((n + 1) / (12 * n**2)) ** 2) / n
    for values, expected in [(x[0], 1 / (12 * n**3)), (x[0] * x[1], interaction)]:
        squares = values.mean(axis=1) ** 2
        assert abs(squares.mean() - expected) < 4.5 * stats.sem(squares)


@pytest.mark.parametrize("strata", [1, 10, 1000, 10_000])
def test_strata_divide_the_first_coordinate_and_leave_the_rest_random(strata):
    x = points({"kind": "stratified", "strata": strata}, 2, 10_000)
    assert (np.bincount((x[:, 0] * strata).astype(int)) == 10_000 // strata).all()
    assert stats.kstest(x[:, 0] * strata % 1, "uniform").pvalue > 1e-4
    # Two-sided: the second coordinate must be no more even than chance, either.
    assert 1e-4 < stats.chisquare(np.bincount((x[:, 1] * 50).astype(int))).pvalue < 1 - 1e-4


@pytest.mark.parametrize(("dimension", "side"), [(1, 1000), (2, 49), (3, 10), (10, 2), (500, 1)])
def test_stratified_has_one_point_in_each_cube_and_the_grid_its_centre(dimension, side):
    cubes = np.array(list(itertools.product(range(side), repeat=dimension)))
    assert as_set(np.floor(points("stratified", dimension, len(cubes)) * side)) == as_set(cubes)
    centres = points("grid", dimension, len(cubes), randomisation="none")
    assert as_set(centres) == as_set((cubes + 0.5) / side)


def test_a_stratified_sample_has_so_many_points_in_each_cube():
    x = points({"kind": "stratified", "per_cube": 3}, 2, 75)
    assert (np.histogramdd(x, 5, [(0, 1)] * 2)[0] == 3).all()
