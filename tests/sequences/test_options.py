"""The shipped Sobol tables, chosen bases and irrationals, and tables as they are published."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.special import ndtri

import qmcstudy as qs
from qmcstudy.sequences.families.polynomial_lattice import (
    polynomial_matrices,
    search_polynomial_rule,
)
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.polynomials import primitive_polynomials
from qmcstudy.sequences.tables.direction_numbers import joe_kuo


def plain(sequence, dimension, n):
    return qs.points(sequence, dimension, n, randomisation="none")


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


def test_halton_takes_chosen_bases():
    assert plain({"kind": "halton", "bases": [5, 4, 9]}, 3, 12)[11] == pytest.approx(
        [7 / 25, 14 / 16, 19 / 81]
    )
    own = qs.points({"kind": "halton", "bases": [2, 3, 5]}, 3, 50)
    np.testing.assert_array_equal(own, qs.points("halton", 3, 50))
    with pytest.raises(qs.InputError, match="share a factor"):
        plain({"kind": "halton", "bases": [2, 6]}, 2, 4)


@pytest.mark.parametrize("name", ["golden", "cyclotomic", [math.pi, math.e]])
def test_kronecker_takes_chosen_irrationals(name):
    with mpmath.workdps(60):
        plastic = mpmath.findroot(lambda g: g**3 - g - 1, 1.3)
        known = {
            "golden": [1 / plastic, plastic**-2],
            "cyclotomic": [2 * mpmath.cospi(mpmath.mpf(2 * j) / 7) for j in (1, 2)],
        }
        steps = known[name] if isinstance(name, str) else map(mpmath.mpf, name)
        expected = [float(mpmath.frac(2**45 * step)) for step in steps]
    found = qs.points(
        {"kind": "kronecker", "irrationals": name}, 2, 1, randomisation="none", start=2**45
    )
    np.testing.assert_allclose(found[0], expected, atol=1e-15)


@pytest.mark.parametrize(("base", "dimension", "t"), [(3, 3, 0), (3, 5, 2), (5, 6, 1), (3, 7, 5)])
def test_niederreiter_in_any_prime_base_meets_its_bound_on_t(base, dimension, t):
    x = plain({"kind": "niederreiter", "base": base}, dimension, base ** (7 if base == 3 else 5))
    assert qs.t_value(x, base) <= t
    assert all(qs.t_value(x[:, [j]], base) == 0 for j in range(dimension))


def test_a_multiple_of_a_net_has_a_t_value():
    assert qs.t_value(qs.points("faure", 4, 3 * 5**3), 5) == 0
    assert qs.t_value(np.tile(plain("faure", 4, 5**3), (3, 1)), 5) == 1


def test_a_stratified_sample_has_so_many_points_in_each_cube():
    x = qs.points({"kind": "stratified", "per_cube": 3}, 2, 75)
    assert (np.histogramdd(x, 5, [(0, 1)] * 2)[0] == 3).all()


@pytest.mark.parametrize(
    "text", ["1 1\n2  433461\n3 315689\n4 441789\n", "1\n433461\n315689\n441789\n"]
)
def test_a_vector_with_no_header_takes_its_modulus_from_the_study(tmp_path, text):
    (path := tmp_path / "z.txt").write_text(text)
    given = {"kind": "lattice", "vector": [1, 433461, 315689, 441789], "modulus": 2**20}
    found = plain({"kind": "lattice", "table": path, "modulus": "2^20"}, 4, 64)
    np.testing.assert_array_equal(found, plain(given, 4, 64))
    with pytest.raises(qs.InputError, match="modulus = "):
        plain({"kind": "lattice", "table": path}, 4, 64)


def lines(matrices):
    return "\n".join(" ".join(map(str, row)) for row in matrices)


SOBOL = (Sobol().matrices(6, 0)[:, :32] >> np.uint64(32)).tolist()


def test_col_matrices_are_read_the_right_way_up_or_refused(tmp_path):
    col = lines([[int(f"{c:032b}"[::-1], 2) for c in row] for row in SOBOL])
    for text in (col, lines(SOBOL)):
        (path := tmp_path / "m.col").write_text(text)
        np.testing.assert_array_equal(
            plain({"kind": "net", "table": path}, 6, 256), plain("sobol", 6, 256)
        )
    path.write_text(f"2\n6\n32\n32\n{col}")
    with pytest.raises(qs.InputError, match="upside down"):
        plain({"kind": "net", "table": path}, 6, 256)


def test_latnet_builders_line_for_k_is_read(tmp_path):
    (path := tmp_path / "s.txt").write_text("3 # dimensions\n16 # k\n1\n1 3\n")
    np.testing.assert_array_equal(
        plain({"kind": "sobol", "table": path}, 3, 64), plain("sobol", 3, 64)
    )


def warnings_of(path, n, **grid):
    grid |= {"sequence": {"kind": "net", "table": path}, "dimension": 2, "n": n}
    return " ".join(qs.Study({"kind": "product"}, grid).warnings())


def test_a_net_that_is_interlaced_already_is_warned_of_under_owen(tmp_path):
    def woven(columns):
        return int(
            "".join(itertools.chain(*zip(*(f"{c:032b}"[:16] for c in columns), strict=True))), 2
        )

    matrices = [[woven(each) for each in zip(*SOBOL[j : j + 3], strict=True)][:16] for j in (0, 3)]
    (path := tmp_path / "m.txt").write_text(f"2\n2\n16\n48\n{lines(matrices)}")
    assert "interlaced already" in warnings_of(path, 2**16)
    assert not warnings_of(path, 2**16, randomisation="digital-shift")


def test_a_net_built_for_one_size_is_warned_of_at_a_smaller_one(tmp_path):
    matrices = polynomial_matrices(search_polynomial_rule(12, 2), 2)[:, :12] >> np.uint64(52)
    (path := tmp_path / "m.txt").write_text(f"2\n2\n12\n12\n{lines(matrices.tolist())}")
    assert "degenerate at n = 64" in warnings_of(path, [64, 4096])
    assert not warnings_of(path, 4096)


NIEDERREITER_XING = """# The first eight columns of Pirsic's matrices,
# from Nuyens's Magic Point Shop
2 # base
4 # dimensions
256 # points
30 # bits
939524096 771751936 729808896 182452224 582483968 145620992 573276160 143319040
1010580540 698984873 501358050 723004184 463969191 571187723 132511770 185808928
757935405 151587081 835596750 582689467 53347118 34275851 1007535090 722055824
469762048 721420288 230686720 162529280 823918592 573243392 63815680 45723648
"""


def test_published_niederreiter_xing_matrices_have_their_t_value(tmp_path):
    (path := tmp_path / "nx.txt").write_text(NIEDERREITER_XING)
    for randomisation in ("none", "owen"):
        x = qs.points({"kind": "net", "table": path}, 4, 256, randomisation=randomisation)
        assert qs.t_value(x) == 1 < qs.t_value(plain("sobol", 4, 256))
