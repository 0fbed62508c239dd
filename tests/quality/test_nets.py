import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.errors import InputError
from qmcstudy.quality import nets
from qmcstudy.quality.nets import t_value
from qmcstudy.quality.sobol_uniformity import sobol_properties
from qmcstudy.sequences.catalogue import points
from tests.sequences.oracles import strength


@given(
    st.sampled_from(["sobol", "niederreiter", "lattice", "latin-hypercube", "random"]),
    st.lists(st.integers(0, 19), min_size=1, max_size=4),
    st.integers(0, 8),
)
def test_the_t_value_of_any_projection_equals_a_plain_count(sequence, coordinates, m):
    x = points(sequence, 20, 2**m)[:, coordinates]
    assert t_value(x) == m - strength(x, 2)


@pytest.mark.parametrize("randomisation", ["none", "owen"])
@pytest.mark.parametrize(("base", "m"), [(3, 6), (7, 4), (17, 3)])
def test_faure_has_t_0_even_where_its_points_lie_on_the_boxes_edges(base, m, randomisation):
    x = points("faure", base, base**m, randomisation=randomisation)
    assert t_value(x, base) == 0
    assert t_value(x[:, [0, 0]], base) == m - 1


def test_the_t_value_sees_one_misplaced_point():
    x = points("sobol", 2, 256, randomisation="none")
    x[0, 1] = np.nextafter(1 / 256, 0)
    assert t_value(x) == 0
    x[0, 1] = 1 / 256
    assert t_value(x) == 1


def test_a_size_that_is_no_power_and_a_count_that_is_too_long_are_refused(monkeypatch):
    with pytest.raises(InputError, match="Use n = 512 or 1,024"):
        t_value(points("sobol", 2, 1000))
    monkeypatch.setattr(nets, "MAX_COUNTED", 10 * 125)
    with pytest.raises(InputError, match="t is at most 2, but"):
        t_value(points("faure", 5, 125), 5)


def fills_every_cube(sequence, dimension, side):
    x = points(sequence, dimension, side**dimension, randomisation="none")
    return len(np.unique((x * side).astype(int) @ side ** np.arange(dimension))) == len(x)


@pytest.mark.parametrize("dimension", range(1, 10))
def test_the_properties_equal_a_count_of_cubes(dimension):
    assert sobol_properties(dimension) == tuple(
        fills_every_cube("sobol", dimension, side) for side in (2, 4)
    )


def test_joe_and_kuos_numbers_have_property_a_up_to_1111_dimensions():
    assert [sobol_properties(d).a for d in (53, 500, 1111, 1112)] == [True, True, True, False]


def test_a_users_numbers_may_lack_property_a(tmp_path):
    table = tmp_path / "poor.txt"
    table.write_text("2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 5\n5 3 2 1 1 1")
    sequence = {"kind": "sobol", "table": table}
    found = [sobol_properties(d, table).a for d in range(1, 6)]
    assert found == [fills_every_cube(sequence, d, 2) for d in range(1, 6)]
    assert not all(found)
    with pytest.raises(InputError, match="5 dimensions here"):
        sobol_properties(6, table)
