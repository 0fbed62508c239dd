import itertools
import math

import numpy as np
import pytest

import qmcstudy as qs


def test_the_l2_norm_of_the_local_discrepancy_is_the_l2_star_discrepancy():
    x = qs.points("halton", 3, 100)
    found = qs.lq_discrepancy(x, 2)
    assert abs(found.value - qs.discrepancy(x)) < 5 * found.stderr < 0.05 * found.value
    one = qs.lq_discrepancy([[0.5]], 3)
    assert abs(one.value - (1 / 32) ** (1 / 3)) < 5 * one.stderr


def test_variation_has_its_closed_forms_and_bounds_the_error():
    def smooth(x):
        return np.exp(x.sum(axis=1))

    found = qs.koksma_hlawka(smooth, qs.points("sobol", 2, 64), math.expm1(1) ** 2)
    assert found.variation == pytest.approx((2 * math.e - 1) ** 2 - math.e**2)
    assert 0 < found.error < found.bound
    assert qs.hardy_krause_variation(lambda x: (x < 0.3).all(axis=1), 2) == 1
    assert qs.hardy_krause_variation(lambda x: x.sum(axis=1) < 0.9, 2) == math.inf


def rule(vector, n):
    return {"kind": "lattice", "vector": vector, "modulus": n, "embedded": False}


@pytest.mark.parametrize("alpha", [8, 12])
def test_p_alpha_is_the_sum_over_the_dual_lattice_for_any_even_alpha(alpha):
    h = np.array(list(itertools.product(range(-60, 61), repeat=2)))
    dual = h[(h @ [1, 3] % 8 == 0) & h.any(axis=1)]
    expected = (np.abs(dual).clip(1).prod(axis=1) ** -float(alpha)).sum()
    assert qs.p_alpha(rule([1, 3], 8), 2, 8, alpha=alpha) == pytest.approx(expected, rel=1e-9)


def test_order_weights_that_are_powers_are_product_weights():
    orders = {"order_weights": 0.3 ** np.arange(1, 5)}
    assert qs.p_alpha("lattice", 4, 64, **orders) == pytest.approx(
        qs.p_alpha("lattice", 4, 64, weights=0.3)
    )


@pytest.mark.parametrize("n", [53, 64, 60])
@pytest.mark.parametrize("key", ["weights", "order_weights"])
def test_each_robust_component_has_the_least_worst_ratio(n, key):
    sets = np.array([[1, 0.5, 0.1, 0.01], [0.01, 0.02, 0.5, 1]])
    vector = qs.search_lattice(4, n, embedded=False, **{key: sets})
    for d in (2, 3, 4):
        units = [z for z in range(1, n) if math.gcd(z, n) == 1]
        merits = np.array(
            [
                [qs.p_alpha(rule([*vector[: d - 1], z], n), d, n, **{key: g[:d]}) for z in units]
                for g in sets
            ]
        )
        worst = (merits / merits.min(axis=1, keepdims=True)).max(axis=0)
        assert worst[units.index(vector[d - 1])] == pytest.approx(worst.min())
