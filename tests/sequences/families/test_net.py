import itertools

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.sequences.families.polynomial_lattice import (
    polynomial_matrices,
    search_polynomial_rule,
)
from qmcstudy.sequences.families.sobol import Sobol
from tests.sequences.plain_points import plain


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
