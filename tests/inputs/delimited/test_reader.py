import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.reader import read_delimited

TEXT_CELLS = st.sampled_from(
    [
        "",
        "steel",
        "run #3",
        "#ff0000",
        "a, b; c",
        'a "b"',
        "two\nlines",
        "NA",
        "2024-01-05",
        "\u03c3",
    ]
)
RUNS = st.lists(st.tuples(st.floats(-1e9, 1e9), TEXT_CELLS, st.integers()), min_size=1, max_size=6)


@settings(max_examples=200)
@given(RUNS, st.sampled_from(",;\t|"), st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]))
def test_what_the_csv_module_writes_is_read_back(runs, delimiter, quoting):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([("load (kN)", "note", "count"), *runs])
    table = read_delimited(file.getvalue())
    assert table.header == ("load (kN)", "note", "count")
    rows = list(table.rows())
    assert [row.cells for row in rows] == [list(map(str, run)) for run in runs]
    assert [table.number(row, 0) for row in rows] == [load for load, _, _ in runs]


def test_rows_know_their_lines_and_keep_their_empty_cells():
    table = read_delimited('Trial 7\n\nname,x,y\n# note\n"a\nb",1,\nc,crashed,crashed\nd,,4\n')
    assert table.header == ("name", "x", "y")
    assert list(table.rows()) == [
        (5, ["a\nb", "1", ""]),
        (7, ["c", "crashed", "crashed"]),
        (8, ["d", "", "4"]),
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a,b\n1,5\n2,7", [[1, 5], [2, 7]]), ("a\n1,5\n2,750", [[1.5], [2.75]])],
)
def test_the_header_says_whether_a_lone_comma_parts_two_columns(text, expected):
    table = read_delimited(text)
    assert [table.numbers(row) for row in table.rows()] == expected


@pytest.mark.parametrize("text", ['a,b\n"1,234",0.5', "a;b\n1.234;0,5", "a;b\n1,234;7"])
def test_a_mark_that_may_part_thousands_is_refused(text):
    table = read_delimited(text)
    with pytest.raises(InputError, match=r"line 2: '1.234' is ambiguous"):
        table.numbers(next(table.rows()))


def test_only_rows_count_towards_a_limit():
    table = read_delimited("Title\nx,y\n# note\n1.5,2\n\n,\n3,4\n\n")
    assert table.has_more_rows_than(1)
    assert not table.has_more_rows_than(2)


@settings(max_examples=300)
@given(st.text(' \t\n,;|"#.%0123e-xNA/!', max_size=30))
def test_any_text_gives_rows_of_one_width_or_an_input_error(text):
    try:
        table = read_delimited(text)
        rows = [table.numbers(row) for row in table.rows()]
    except InputError:
        return
    assert {len(row) for row in rows} == {table.width}
