import numpy as np
import pytest

import qmcstudy as qs
from tests.sequences.plain_points import plain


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
