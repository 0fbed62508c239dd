import pytest

import qmcstudy as qs
from tests.sequences.plain_points import plain


@pytest.mark.parametrize(("base", "dimension", "t"), [(3, 3, 0), (3, 5, 2), (5, 6, 1), (3, 7, 5)])
def test_niederreiter_in_any_prime_base_meets_its_bound_on_t(base, dimension, t):
    x = plain({"kind": "niederreiter", "base": base}, dimension, base ** (7 if base == 3 else 5))
    assert qs.t_value(x, base) <= t
    assert all(qs.t_value(x[:, [j]], base) == 0 for j in range(dimension))
