import numpy as np

import qmcstudy as qs
from tests.sequences.plain_points import plain


def test_a_multiple_of_a_net_has_a_t_value():
    assert qs.t_value(qs.points("faure", 4, 3 * 5**3), 5) == 0
    assert qs.t_value(np.tile(plain("faure", 4, 5**3), (3, 1)), 5) == 1
