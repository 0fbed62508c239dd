import numpy as np
import pytest

import qmcstudy as qs
from tests.sequences.plain_points import plain


def test_halton_takes_chosen_bases():
    assert plain({"kind": "halton", "bases": [5, 4, 9]}, 3, 12)[11] == pytest.approx(
        [7 / 25, 14 / 16, 19 / 81]
    )
    own = qs.points({"kind": "halton", "bases": [2, 3, 5]}, 3, 50)
    np.testing.assert_array_equal(own, qs.points("halton", 3, 50))
    with pytest.raises(qs.InputError, match="share a factor"):
        plain({"kind": "halton", "bases": [2, 6]}, 2, 4)
