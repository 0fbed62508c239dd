"""Halton, Hammersley and Faure, and the randomisations in any base."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc

from qmcstudy.sequences.catalogue import points, read_sequence
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.radix_net import precision
from qmcstudy.sequences.sequence import GeneratorRequest
from tests.sequences.oracles import digits_of, draw, fraction_of, radical_inverse, strength

DIGITAL = ["owen", "linear", "digital-shift"]


def replicated(base, randomisation, n, replicates, dimension=1):
    family = read_sequence({"kind": "faure", "base": base})
    out = np.empty((dimension, replicates * n))
    keys = replicate_keys(1, "faure", randomisation, range(replicates))
    family.generator(GeneratorRequest(dimension, randomisation))(out, keys, 0)
    return out.reshape(dimension, replicates, n)


def test_halton_reference_points():
    assert points("halton", 4, 1, randomisation="none", start=9).tolist() == [
        [9 / 16, 1 / 27, 21 / 25, 15 / 49]
    ]
    far = points("halton", 2, 1, randomisation="none", start=2**24 + 1)[0]
    assert far == pytest.approx([0.5000000298023224, 0.7042257876041244], abs=3e-16)


def test_halton_agrees_with_scipy():
    theirs = qmc.Halton(200, scramble=False).random(3000)
    assert np.abs(points("halton", 200, 3000, randomisation="none") - theirs).max() < 1e-15


@given(st.integers(0, 2**52 - 1))
def test_halton_is_the_radical_inverse_at_any_index(index):
    x = points("halton", 10_000, 1, randomisation="none", start=index)[0]
    for j, base in [(0, 2), (1, 3), (6, 17), (9999, 104_729)]:
        assert abs(Fraction(x[j]) - radical_inverse(index, base)) <= 2**-52


def test_a_random_start_is_halton_from_a_random_index():
    """The first point's digits, read backwards, give that index modulo base^8."""
    x = points("halton", 3, 600, randomisation="random-start")
    for column, base in zip(x.T, (2, 3, 5), strict=True):
        cells = (column * base**8).astype(int)
        first = int(radical_inverse(int(cells[0]), base) * base**8)
        assert cells.tolist() == [
            int(radical_inverse(first + i, base) * base**8) for i in range(600)
        ]


def test_hammersley_is_i_over_n_and_then_halton():
    x = points("hammersley", 4, 700, randomisation="none")
    assert np.array_equal(x[:, 0], np.arange(700) / 700)
    assert np.array_equal(x[:, 1:], points("halton", 3, 700, randomisation="none"))
    assert strength(points("hammersley", 2, 64, randomisation="none"), 2) == 6


def test_faure_reference_points():
    ninths = "000 333 666 147 471 714 285 528 852".split()  # noqa: SIM905
    assert points("faure", 3, 9, randomisation="none").tolist() == [
        [int(k) / 9 for k in point] for point in ninths
    ]


@given(st.sampled_from([2, 3, 5, 17, 1009]), st.integers(0, 2**52 - 1))
def test_each_faure_coordinate_is_pascals_matrix_times_the_one_before(base, index):
    digits = digits_of(index, base)
    faure = {"kind": "faure", "base": base}
    for x in points(faure, min(base, 5), 1, randomisation="none", start=index)[0]:
        assert abs(Fraction(x) - fraction_of(digits, base)) <= 2**-52
        digits = [
            sum(math.comb(c, j) * a for c, a in enumerate(digits)) % base
            for j in range(len(digits))
        ]


@pytest.mark.parametrize("randomisation", ["none", *DIGITAL])
@pytest.mark.parametrize(
    ("dimension", "base", "m"), [(2, 2, 7), (3, 3, 5), (5, 5, 4), (16, 17, 3), (4, 37, 2)]
)
def test_every_aligned_run_of_faure_is_a_0_m_d_net(randomisation, dimension, base, m):
    faure = {"kind": "faure", "base": 37} if base == 37 else "faure"
    for run in (0, 4):
        x = points(faure, dimension, base**m, randomisation=randomisation, start=run * base**m)
        assert strength(x, base) == m


@pytest.mark.parametrize("randomisation", DIGITAL)
def test_scrambled_halton_keeps_one_point_in_each_box_of_mixed_bases(randomisation):
    x = points("halton", 3, 8 * 9 * 25, randomisation=randomisation)
    assert len(np.unique((x * [8, 9, 25]).astype(int), axis=0)) == len(x)


@pytest.mark.parametrize("randomisation", ["linear", "digital-shift"])
@pytest.mark.parametrize("base", [3, 17, 1009])
def test_affine_scrambles_equal_their_matrix_form(randomisation, base):
    key = draw(int(replicate_keys(0, "faure", randomisation, range(1))[0]), 0)

    def symbol(position, count):
        return draw(key, position) * count >> 64

    def entry(j, c):
        if randomisation == "digital-shift" or c > j:
            return int(j == c)
        return 1 + symbol(64 * (j + 1) + c, base - 1) if j == c else symbol(64 * (j + 1) + c, base)

    x = points({"kind": "faure", "base": base}, 1, 20, randomisation=randomisation, start=10**9)
    for index, value in enumerate(x[:, 0], 10**9):
        a = digits_of(index, base)
        y = [
            (symbol(j, base) + sum(entry(j, c) * a[c] for c in range(len(a)))) % base
            for j in range(precision(base))
        ]
        assert abs(Fraction(value) - fraction_of(y, base)) <= 2**-51


@pytest.mark.parametrize(
    ("randomisation", "power"), [("owen", 3), ("linear", 3), ("digital-shift", 2)]
)
@pytest.mark.parametrize(("base", "n"), [(3, 27), (5, 25), (37, 37)])
def test_the_variance_on_x_is_the_exact_one_in_any_base(randomisation, power, base, n):
    squares = (replicated(base, randomisation, n, 20_000)[0].mean(axis=1) - 0.5) ** 2
    expected = 1 / (12 * n**power)
    assert abs(squares.mean() - expected) < 4.5 * stats.sem(squares) < expected / 2


@pytest.mark.parametrize("base", [5, 17, 37, 101])
def test_owens_variance_on_a_product_is_that_of_a_latin_hypercube_at_n_equal_to_the_base(base):
    """The two coordinates' first digits are independent uniform permutations."""
    x = replicated(base, "owen", base, 10_000, dimension=2) - 0.5
    squares = x.prod(axis=0).mean(axis=1) ** 2
    covariance = -(base + 1) / (12 * base**2)
    expected = (1 / 144 + (base - 1) * covariance**2) / base
    assert abs(squares.mean() - expected) < 4.5 * stats.sem(squares)


def test_owens_permutations_are_all_equally_likely():
    """The linear scramble reaches only the 20 affine maps among these 120."""
    first_digits = (replicated(5, "owen", 5, 6000)[0] * 5).astype(int)
    counts = Counter(map(tuple, first_digits.tolist()))
    assert len(counts) == 120
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_owens_permutations_at_different_nodes_are_independent():
    """At the root and its three children, in base 3: 6^4 combinations."""
    cells = (replicated(3, "owen", 9, 40_000)[0] * 9).astype(int)
    counts = np.unique(cells, axis=0, return_counts=True)[1]
    assert len(counts) == 6**4
    assert stats.chisquare(counts).pvalue > 1e-4
