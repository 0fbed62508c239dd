import itertools
import math

import numpy as np
import pytest
from scipy import special

from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.quality.lattices import p_alpha, search_lattice
from tests.sequences.oracles import merit

FACTORIALS = [math.factorial(order) for order in range(1, 71)]


def test_the_fibonacci_lattice_has_the_reference_merit():
    assert p_alpha("fibonacci", 2, 34) == pytest.approx(0.08974515415258, abs=1e-13)


@pytest.mark.parametrize("alpha", [2, 4, 6])
def test_the_merit_is_the_sum_over_the_dual_lattice(alpha):
    """Of a rank-2 rule. The sum over each residue class modulo 12 is Hurwitz's zeta function."""
    vectors, moduli, weights = np.array([[1, 0, 1], [1, 5, 4]]), [2, 12], [1, 0.5, 0.2]
    tails = special.zeta(alpha, np.arange(1, 13) / 12) / 12**alpha
    classes = [(r == 0) + np.array(weights) * (tails[r - 1] + tails[11 - r]) for r in range(12)]
    total = sum(
        math.prod(classes[r][j] for j, r in enumerate(h))
        for h in itertools.product(range(12), repeat=3)
        if not (vectors @ h % moduli).any()
    )
    rule = {"kind": "lattice", "vector": vectors, "modulus": moduli}
    assert p_alpha(rule, 3, 24, alpha=alpha, weights=weights) == pytest.approx(total - 1)


def test_the_merit_adds_up_over_tiles():
    rule = {"kind": "korobov", "multiplier": 1571}
    expected = merit([1, 1571, 1571**2], 40_009, [0.5] * 3)
    assert p_alpha(rule, 3, 40_009, weights=0.5) == pytest.approx(expected, rel=1e-8)


def test_one_dimension_is_exact_far_below_rounding_and_two_warn_there():
    assert p_alpha("lattice", 1, 2**16, alpha=4) * 2**64 == pytest.approx(math.pi**4 / 45)
    with pytest.warns(StudyWarning, match="near its rounding error"):
        p_alpha("lattice", 2, 2**16, alpha=6)


def test_the_search_finds_the_fibonacci_lattice():
    assert search_lattice(2, 987, weights=1) == [1, 377]


def test_huge_order_weights_are_taken_where_the_product_weights_make_up_for_them():
    """Since l! is the integral of t^l exp(-t), these weights are a mixture of product weights."""
    n, weights = 1021, 0.01 / np.arange(1, 71) ** 2
    vector = search_lattice(70, n, weights=weights, order_weights=FACTORIALS)
    nodes, shares = special.roots_laguerre(36)  # exact up to degree 71
    expected = shares @ [merit(vector, n, t * weights) for t in nodes]
    lattice = {"kind": "lattice", "vector": vector, "modulus": n}
    found = p_alpha(lattice, 70, n, weights=weights, order_weights=FACTORIALS)
    assert found == pytest.approx(expected, rel=1e-6)
    assert found == pytest.approx(1.14e-7, rel=0.01)


def test_a_fixed_search_is_at_least_as_good_at_its_own_size():
    fixed, embedded = (search_lattice(2, 2048, embedded=choice) for choice in (False, True))
    assert merit(fixed, 2048, [0.1, 0.05]) < merit(embedded, 2048, [0.1, 0.05])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: p_alpha("sobol", 2, 16), "Choose from: lattice, korobov, fibonacci"),
        (lambda: p_alpha("lattice", 2, 1000), "Use n = 1,024"),
        (lambda: p_alpha("lattice", 2, 16, alpha=3), "must be even"),
        (lambda: p_alpha("lattice", 2, 16, weights=[1, 2, 3]), "is 2, but the list has 3"),
        (lambda: search_lattice(2, 16, weights=0), "must be positive"),
        (lambda: search_lattice(1000, 16, weights=1), "Choose smaller weights"),
        (lambda: search_lattice(70, 16, order_weights=FACTORIALS), "Choose smaller weights"),
        (lambda: search_lattice(9, 16, weights=1e60, order_weights=[1] + [0] * 8), "smaller"),
        (lambda: search_lattice(2, 2**20, alpha=4), "must be from 2 to 16,384"),
        (lambda: search_lattice(2**16, 2**26), "Lower one of them"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
