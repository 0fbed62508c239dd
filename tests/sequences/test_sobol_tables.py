import numpy as np
import pytest
from scipy.special import ndtri

import qmcstudy as qs
from qmcstudy.sequences.polynomials import primitive_polynomials
from qmcstudy.sequences.tables.direction_numbers import joe_kuo
from tests.sequences.plain_points import plain


def test_the_primitive_polynomials_are_joe_and_kuos_and_go_on():
    ours = np.concatenate([primitive_polynomials(degree) for degree in range(2, 19)])
    np.testing.assert_array_equal(ours, joe_kuo().polynomials[1:])
    assert len(primitive_polynomials(19)) == (2**19 - 2) // 19


@pytest.mark.parametrize("directions", ["joe-kuo", "uniform", "random"])
def test_every_table_is_even_in_all_its_dimensions_and_keeps_its_first_ones(directions):
    sequence = {"kind": "sobol", "directions": directions}
    x = plain(sequence, 2**17, 64)
    assert (np.sort(x, axis=0) == np.arange(64)[:, None] / 64).all()
    np.testing.assert_array_equal(x[:, :21_201], plain(sequence, 21_201, 64))


def test_the_uniform_table_has_its_properties_where_joe_and_kuos_has_not():
    assert qs.sobol_properties(2**17, directions="uniform", adjacent=5) == (True, True)
    assert not qs.sobol_properties(100, adjacent=5).a_prime
    assert [qs.sobol_properties(d).a for d in (1111, 1112)] == [True, False]
    assert all(qs.sobol_properties(d, directions="uniform").a for d in (*range(1, 200), 1112, 3001))
    quarters = (4 * plain({"kind": "sobol", "directions": "uniform"}, 905, 1024)[:, 900:]).astype(
        int
    )
    assert len(np.unique(quarters, axis=0)) == 1024


@pytest.mark.slow
def test_the_uniform_table_has_property_a_at_the_end_of_joe_and_kuos():
    assert qs.sobol_properties(21_201, directions="uniform").a


def test_the_uniform_table_keeps_the_variance_of_a_long_sum():
    def variance(directions):
        z = ndtri(plain({"kind": "sobol", "directions": directions}, 1000, 1024)[1:])
        return z.sum(axis=1).var(ddof=1) / 1000

    assert variance("joe-kuo") == pytest.approx(0.41, abs=0.005)
    assert variance("uniform") == pytest.approx(1, abs=(2 / 1023) ** 0.5)  # as good as random
