"""Lattices, Kronecker's sequence, and the searches against brute force."""

import itertools
import math
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.sequences.catalogue import points, read_sequence
from qmcstudy.sequences.families.korobov import search_multiplier
from qmcstudy.sequences.lattice_search import default_weights, embedded_search, fixed_search
from qmcstudy.sequences.sequence import GeneratorRequest
from tests.sequences.oracles import as_set, merit, radical_inverse

SHIPPED = read_sequence("lattice").rule(1024).vectors[0]


def least_of_best(scores):
    best = min(scores.values())
    return min(z for z, score in scores.items() if score <= best * (1 + 1e-8) + 1e-14)


def units(n):
    return [z for z in range(1, n) if math.gcd(z, n) == 1]


@given(st.integers(0, 2**24 - 1))
def test_the_lattice_sequence_is_the_vector_times_the_radical_inverse(index):
    expected = [float(radical_inverse(index, 2) * z % 1) for z in SHIPPED[:20].tolist()]
    assert points("lattice", 20, 1, randomisation="none", start=index)[0].tolist() == expected


@pytest.mark.parametrize("n", [1, 2, 64, 8192])
def test_its_first_power_of_two_points_are_a_lattice_rule(n):
    rule = np.outer(np.arange(n), SHIPPED[:5]) % n / n
    assert as_set(points("lattice", 5, n, randomisation="none")) == as_set(rule)


def test_a_rule_of_higher_rank_holds_every_sum_of_its_vectors():
    vectors, moduli = [[1, 0, 1], [0, 1, 2], [1, 5, 7]], [2, 3, 12]
    numerators = np.array(vectors) * (12 // np.array(moduli))[:, None]
    expected = np.array(list(itertools.product(*map(range, moduli)))) @ numerators % 12 / 12
    lattice = {"kind": "lattice", "vector": vectors, "modulus": moduli}
    assert np.array_equal(points(lattice, 3, 72, randomisation="none"), expected)
    assert len(set(as_set(expected))) == 72


@pytest.mark.parametrize(
    ("n", "a"), [(1021, 76), (2**32 - 5, 3_000_000_019), (2**32, 4_000_000_005)]
)
def test_korobov_points_are_exact_up_to_the_largest_size(n, a):
    x = points({"kind": "korobov", "multiplier": a}, 6, 600, randomisation="none", start=n - 600)
    assert x.tolist() == [[i * a**j % n / n for j in range(6)] for i in range(n - 600, n)]


def test_fibonacci_points_and_their_midpoints():
    numerators = np.outer(np.arange(34), [1, 21]) % 34
    assert np.array_equal(points("fibonacci", 2, 34, randomisation="none"), numerators / 34)
    out = np.empty((2, 34))
    read_sequence("fibonacci").generator(GeneratorRequest(2, "none", 34, True))(
        out, np.zeros(1, np.uint64), 0
    )
    assert np.array_equal(out.T, (numerators + 0.5) / 34)


@pytest.mark.parametrize(
    "kind", ["lattice", "korobov", "kronecker", "halton", "hammersley", "grid", "sobol"]
)
def test_a_shift_is_one_vector_and_baker_folds_it(kind):
    family, keys = read_sequence(kind), np.array([12345], np.uint64)
    plain, shifted, folded = out = np.empty((3, 3, 125))
    for tile, randomisation in zip(out, ("none", "shift", "baker"), strict=True):
        family.generator(GeneratorRequest(3, randomisation, 125))(tile, keys, 0)
    assert np.ptp((shifted - plain) % 1, axis=1).max() < 1e-15
    assert np.abs(folded - (1 - np.abs(2 * shifted - 1))).max() < 1e-15


@given(st.integers(0, 2**52 - 1))
def test_kronecker_points_keep_all_their_digits_at_any_index(index):
    x = points("kronecker", 4, 1, randomisation="none", start=index)[0]
    with mpmath.workprec(200):
        errors = [
            mpmath.frac(index * mpmath.sqrt(p)) - v for p, v in zip((2, 3, 5, 7), x, strict=True)
        ]
        assert max(map(abs, errors)) < 1.01 * 2**-52


@pytest.mark.parametrize("alpha", [2, 4, 6])
@pytest.mark.parametrize("n", [2, 3, 4, 8, 31, 45, 49, 64, 90, 101, 120])
def test_the_fast_search_equals_brute_force(n, alpha):
    weights = np.array([0.9, 0.7, 0.4, 0.3, 0.1])
    vector = []
    for _ in weights:
        vector.append(least_of_best({z: merit([*vector, z], n, weights, alpha) for z in units(n)}))
    assert list(fixed_search(n, weights, alpha)) == vector


@pytest.mark.parametrize(("levels", "alpha"), [(1, 2), (2, 2), (3, 2), (6, 2), (8, 2), (6, 4)])
def test_the_embedded_search_equals_brute_force(levels, alpha):
    weights, candidates = default_weights(6), units(2**levels)
    vector = []
    for _ in weights:
        merits = np.array(
            [
                [merit([*vector, z], 2**m, weights, alpha) for m in range(levels + 1)]
                for z in candidates
            ]
        )
        scores = (merits / merits.min(axis=0)).sum(axis=1)
        vector.append(least_of_best(dict(zip(candidates, scores, strict=True))))
    assert list(embedded_search(levels, weights, alpha)) == vector


@pytest.mark.parametrize(("dimension", "n"), [(2, 89), (3, 128), (5, 101), (8, 360), (2, 1201)])
def test_the_korobov_search_equals_brute_force(dimension, n):
    weights = default_weights(dimension)
    scores = {a: merit([pow(a, j, n) for j in range(dimension)], n, weights) for a in units(n)}
    assert search_multiplier(dimension, n) == least_of_best(scores)


@pytest.mark.slow
def test_a_sample_of_multipliers_gives_one_of_the_best():
    """This size is past the budget for trying them all."""
    dimension, n = 16, 2**15
    merits = [
        merit([pow(a, j, n) for j in range(dimension)], n, default_weights(dimension))
        for a in (search_multiplier(dimension, n), *range(1001, 16_000, 1502))
    ]
    assert merits[0] == min(merits)


@pytest.mark.parametrize("dimension", [2, 8, 100])
@pytest.mark.parametrize("m", range(3, 14))
def test_the_shipped_vector_is_nearly_as_good_as_one_made_for_each_size(dimension, m):
    """P_2 is a squared error, so the error itself is within a factor of 1.8."""
    weights = default_weights(dimension)
    own = list(fixed_search(2**m, weights, 2))
    assert merit(SHIPPED[:dimension], 2**m, weights) < 3 * merit(own, 2**m, weights)


def test_the_shipped_vector_has_no_repeats_and_names_its_command():
    assert len(set(np.minimum(SHIPPED % 2**16, -SHIPPED % 2**16))) == 1024
    text = (files("qmcstudy.sequences") / "data" / "lattice.txt").read_text()
    assert "# qmcstudy lattice --dimension 1024 --n 16777216 --scale 0.1 --decay 1.0" in text


@pytest.mark.slow
def test_the_search_reproduces_the_start_of_the_shipped_vector():
    assert list(embedded_search(24, default_weights(8), 2)) == SHIPPED[:8].tolist()
