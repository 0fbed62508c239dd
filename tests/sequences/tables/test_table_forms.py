import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcstudy.errors import InputError
from qmcstudy.inputs.text import TableFile
from qmcstudy.sequences.catalogue import points, read_sequence
from qmcstudy.sequences.tables.direction_numbers import joe_kuo
from tests.sequences.oracles import as_set

ROWS = "2 1 0 1\n3 2 1 1 3\n4\t3\t1\t1 3 1 \n"
MATRICES = "8 4 2 1\n8 12 10 15\n"
FOUR = MATRICES + "8 12 6 9\n8 12 2 5\n"
INTERLACED = {"kind": "sobol", "interlacing": 2}
RULE = {"kind": "lattice", "vector": [1, 7, 5], "modulus": 16}
POLYNOMIAL = {"kind": "polynomial-lattice", "table": TableFile("", "2\n2\n4\n19\n1\n12")}

#: A kind, a table, and another way to ask for the same 16 points in so many dimensions.
FORMS = {
    "joe-kuo": ("sobol", "d  s  a  m_i\n" + ROWS, "sobol", 4),
    "spreadsheet": ("sobol", "My table,,,,\nd,s,a,m,\n2,1,0,1,\n3,2,1,1,3\n,,,,", "sobol", 3),
    "lddata-soboljk": ("sobol", "# soboljk\n# 4 dimensions\n" + ROWS, "sobol", 4),
    "lddata-sobol": ("sobol", "# sobol\n1 # second coordinate\n1 3\n1 3 1", "sobol", 4),
    "latnet-soboljk": ("sobol", "4  # 4 dimensions\n#  d  a  m\n" + ROWS, "sobol", 4),
    "latnet-sobol": ("sobol", "4\n1\n1 3\n1 3 1", "sobol", 4),
    "latnet-interlaced-sobol": ("sobol", "2\n2\n4\n" + ROWS, INTERLACED, 2),
    "lddata-dnet": ("net", "# dnet\n2 # base\n2\n4\n4\n" + MATRICES, "sobol", 2),
    "lddata-dnet-with-n": ("net", "# dnet\n2\n2\n16 # points\n4\n" + MATRICES, "sobol", 2),
    "latnet-net": ("net", "4\n4\n4\n" + FOUR, "sobol", 4),
    "latnet-interlaced-net": ("net", "2\n2 // factor\n4\n4\n4\n" + FOUR, INTERLACED, 2),
    "base-3": ("net", "3\n2\n3\n3\n9 3 1\n9 12 16", {"kind": "faure", "base": 3}, 2),
    "lattice": ("lattice", "# lattice\n3 # s\n16 # n\n# vector\n1\n7\n21\n\n", RULE, 3),
    "latnet-polynomial": ("polynomial-lattice", "2\n4\n19\n1\n12", POLYNOMIAL, 2),
    "latnet-interlaced-polynomial": (
        "polynomial-lattice",
        "1\n2\n2\n4\n19\n1\n12",
        {**POLYNOMIAL, "interlacing": 2},
        1,
    ),
}


def family_of(kind, text, **options):
    return read_sequence({"kind": kind, "table": TableFile("t.txt", text), **options})


@pytest.mark.parametrize(("kind", "text", "same", "dimension"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_points_that_it_describes(kind, text, same, dimension, tmp_path):
    (tmp_path / "t.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    family = read_sequence({"kind": kind, "table": "t.txt"}, tmp_path)
    assert family.max_dimension == dimension
    ours, expected = (points(s, dimension, 16, randomisation="none") for s in (family, same))
    assert np.array_equal(ours, expected)


def test_direction_numbers_may_go_beyond_joe_and_kuos_dimensions():
    known = joe_kuo()
    rows = [
        f"{j} {(s := p.bit_length() - 1)} {p % 2**s // 2} {' '.join(map(str, m[:s]))}"
        for j, (p, m) in enumerate(
            zip(known.polynomials.tolist(), known.initial.tolist(), strict=True), 2
        )
    ]
    family = family_of("sobol", "\n".join([*rows, "21202 19 19 " + "1 " * 19]))
    x = points(family, 21_202, 32, randomisation="none", start=2**40)
    assert np.array_equal(x[:, :-1], points("sobol", 21_201, 32, randomisation="none", start=2**40))
    assert sorted((x[:, -1] * 32).astype(int)) == list(range(32))


def test_a_net_with_few_columns_has_all_its_points_and_no_more():
    family = family_of("net", "2\n2\n1\n3\n4\n6")
    assert as_set(points(family, 2, 2, randomisation="none")) == [(0, 0), (0.5, 0.75)]
    with pytest.raises(InputError, match="has 2 points here"):
        points(family, 2, 1, start=2)


def test_digits_and_columns_beyond_a_word_are_dropped():
    columns = " ".join(str(2 ** (99 - c) + 1) for c in range(70))
    family = family_of("net", f"2\n1\n70\n100\n{columns}")
    choice = {"randomisation": "none", "start": 2**52 - 9}
    assert np.array_equal(points(family, 1, 9, **choice), points("sobol", 1, 9, **choice))


def test_an_overlong_row_is_refused_before_later_rows_are_read():
    with pytest.raises(InputError, match="line 1 has 513 numbers, and the limit is 512"):
        family_of("net", "1 " * 513 + "\nno numbers")


def test_a_tables_identity_ignores_comments_but_not_numbers():
    texts = ["1\n8\n3", "# mine\n1 # s\n8\n\n3\n", "1\n8\n5"]
    first, same, other = (family_of("lattice", text).model_dump(mode="json") for text in texts)
    assert first == same != other


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("sobol", "# nothing\n", "the file holds no numbers"),
        ("sobol", "\n", "the file is empty"),
        ("lattice", "2\n16\n1\n#N/A\n7", "line 4: expected whole numbers .* not '#N/A'"),
        ("lattice", "NA\n2\n16\n1\n7", "line 1: expected whole numbers .* not 'NA'"),
        ("net", "l28 64 32 16 8 4 2 1\n" + "1 " * 8, "line 1: expected whole numbers"),
        ("net", "2\n1\n2\n11\n1,024 1,536", "line 5: expected whole numbers"),
        pytest.param("lattice", "1\n" * (2**20 + 1), "there are more than 2\\^20 rows", id="long"),
        ("sobol", "2 1 0 1\n3 2 1 1 x", "line 2: expected whole numbers .* not 'x'"),
        ("sobol", "2 1 0 1\n3 2 1 1 \x1b[0m", r"line 2: .* not '\\x1b"),
        ("sobol", "d s a m\n2 1 0 1\n\n3 2 1 1 2", "line 4: m_2 must be odd and below 4, not 2"),
        ("sobol", "2 1 0 1\n3 2 1 1 5", "line 2: m_2 must be odd and below 4, not 5"),
        ("sobol", "2 1 0 1\n3 2 1 1", "line 2: a polynomial of degree 2 takes 2"),
        ("sobol", "2 1 0 1\n4 2 1 1 3", "line 2: expected the row of dimension 3"),
        ("sobol", "2 1 0 1\n3 2 7 1 3", "line 2: a must be below 2"),
        ("sobol", "5\n" + ROWS, "line 4: the table ends after 3 of the 4 rows that line 1"),
        ("sobol", "3\n16\n1\n7\n5", "line 2: this is no table of direction numbers"),
        ("lattice", "3", "line 1: the file ends inside its header"),
        ("lattice", "2\n16\n1\n7\n5", "line 5: the table goes on after the 2 rows"),
        ("lattice", "2\n16\n1\n6", "line 4: the component 6 must have no factor"),
        ("lattice", "2\n16\n1\n-3", "line 4: expected whole numbers"),
        ("lattice", "2\n16\n1\n" + "9" * 5000, "line 4: expected whole numbers"),
        ("lattice", "2\n1\n1\n1", "line 2: the number of points must be from 2"),
        ("lattice", ROWS, "line 1: expected one number, the dimension, but found 4"),
        ("net", MATRICES, "line 1: expected a header"),
        ("net", "4\n2\n4\n4\n" + MATRICES, "line 1: the base must be a prime"),
        ("net", "2\n2\n4\n3\n" + MATRICES, "line 5: 8 has more than the 3 digits"),
        ("net", "2\n2\n4\n4\n8 4 2\n8 12 10 15", "line 5: this matrix has 3 columns"),
        ("net", "2\n1\n2\n4\n0 0", "line 5: this matrix is all zeros"),
        ("net", "2\n2\n5\n4\n4\n" + FOUR, "line 3: expected 4, the dimension times"),
        ("polynomial-lattice", "3\n2\n4\n19\n1\n12", "line 1: the base must be 2"),
        ("polynomial-lattice", "2\n2\n4\n15\n1\n12", "line 4: a modulus of degree 4 must be"),
        ("polynomial-lattice", "2\n2\n4\n16\n1\n12", "line 6: the polynomial 12 must be coprime"),
    ],
)
def test_a_malformed_table_gets_its_line_and_the_cause(kind, text, message):
    with pytest.raises(InputError, match=f"^{kind}: t.txt: {message}"):
        family_of(kind, text)


@pytest.mark.parametrize(
    ("form", "interlacing", "message"),
    [
        ("latnet-interlaced-net", 1, "made for interlacing = 2"),
        ("latnet-interlaced-net", 4, "made for interlacing = 2"),
        ("lddata-dnet", 3, "needs a table of that many dimensions"),
        ("base-3", 2, "needs base 2"),
    ],
)
def test_interlacing_that_does_not_fit_the_table_is_refused(form, interlacing, message):
    with pytest.raises(InputError, match=message):
        family_of(*FORMS[form][:2], interlacing=interlacing)


NUMBERS = st.integers(0, 20) | st.integers(0, 2**70) | st.sampled_from([2**k for k in range(70)])
TOKENS = NUMBERS.map(str) | st.sampled_from(["", "\n", " ", "#", "//", "-1", "1.5", "\u0663"])


@st.composite
def damaged_tables(draw):
    pieces = re.split(r"(\s)", draw(st.sampled_from(list(FORMS.values())))[1])
    for _ in range(draw(st.integers(0, 3))):
        pieces[draw(st.integers(0, len(pieces) - 1))] = draw(TOKENS)
    return "".join(pieces)


ANY_ROWS = st.lists(st.lists(NUMBERS.map(str), min_size=1, max_size=5).map(" ".join), max_size=8)


@settings(max_examples=400)
@given(damaged_tables() | ANY_ROWS.map("\n".join) | st.text(max_size=40))
def test_any_text_gives_points_or_an_error_that_names_a_line(text):
    for kind in ("sobol", "net", "lattice", "polynomial-lattice"):
        refusal = None
        try:
            family = family_of(kind, text)
        except InputError as error:
            refusal = str(error)
        if refusal is None:
            x = points(family, family.max_dimension, 2, size=family.capacity)
            assert ((x > 0) & (x < 1)).all()
        else:
            assert re.match(
                rf"{kind}: t.txt: (line \d+: |the file (holds no numbers|is empty))", refusal
            )
            assert refusal.isprintable()
