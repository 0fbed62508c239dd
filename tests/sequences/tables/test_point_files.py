import tracemalloc

import numpy as np
import pandas as pd
import pytest

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.reader import DelimitedTable
from qmcstudy.sequences.catalogue import read_sequence
from qmcstudy.sequences.tables import point_files

POINTS = [[0.125, 0.625], [0.5, 0.0], [0.75, 0.25]]
BODY = "0.125,0.625\n0.5,0\n0.75,0.25\n"
SPACED = BODY.replace(",", " ")


@pytest.fixture
def read(tmp_path):
    def family_of(text):
        (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
        return read_sequence({"kind": "points", "table": "mine.csv"}, tmp_path)

    return family_of


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "x1,x2\n" + BODY,
        "1st,2D\n" + BODY,
        "dim 1 , dim 2\n" + BODY.replace(",", " , "),
        "dim 1 dim 2\n" + SPACED,
        "My points\nx y\n" + SPACED,
        "1024 Sobol points made on 2024-01-05\n\nseed,7\nx,y\n" + BODY,
        "My points,\n,\nx,y\n" + BODY + ",\n",
        "# x,y\n#0.9,0.9\n#####\n" + BODY.replace("\n", " # a note, 1\n"),
        "sep=;\nx;y\n0,125;0,625\n0,5;0\n0,75;0,25",
        "0,125 0,625\n0,5 0\n0,75 0,25",
        'x,y\n"0,125","0,625"\n"0,5",0\n"0,75","0,25"',
        '"0.125,0.625"\n"0.5,0"\n"0.75,0.25"',
        "125e-03,625e-03\n5e-01,0\n75e-02,25e-02",
        "12.5%,62.5%\n50%,0%\n75 %,25 %",
        "1.25D-01 6.25D-01\n5.0d-1 -0.0\n7.5E\u221201 .25",
        "\t0.125\t0.625\n\t0.5\t\t0\n\t0.75\t0.25",
        "0.125, 0.625,\n0.5 0\n0.75;0.25",
        ",x,y,\n,0.125,0.625,\n,0.5,0,\n,0.75,0.25,",
        '"V1" "V2"\n"1" 0.125 0.625\n"2" 0.5 0\n"3" 0.75 0.25',
        pd.DataFrame(POINTS).to_csv(lineterminator="\n"),
        pd.DataFrame(POINTS).to_csv(lineterminator="\n", index=False),
        pd.DataFrame(POINTS).to_csv(lineterminator="\n", sep="\t", decimal=","),
    ],
)
def test_every_form_gives_the_points_and_the_identity_of_the_array(read, text):
    family = read(text)
    assert family.table.points.T.tolist() == POINTS
    assert family == read_sequence({"kind": "points", "table": POINTS})


@pytest.mark.parametrize("text", ["0,5\n0,25", "Title\nx\n0.5\n0.25", ",0\n0,0.5\n1,0.25"])
def test_one_column_is_one_dimension(read, text):
    assert read(text).table.points.tolist() == [[0.5, 0.25]]


BAD_ROWS = [
    *["#N/A,0.4", "0.4,#N/A", "#DIV/0!,#DIV/0!", "#WERT!,0", "####,0.4", "0.4,1.#INF"],
    *["0,NA", "NA,NA", "nan,nan", "-,-", "x,0", ",0", "0,", "0.1x,0.2x", "O.5,O.25"],
    *["1/8,5/8", "(0,0)", "0.5", "0.1,0.2,0.3", "0.5,1", "-0.1,0.5", '"0.5,0.5'],
]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_is_refused_with_its_line_wherever_it_is(read, row, delimiter):
    for above in ["", "x,y\n", "Title\nx,y\n", BODY]:
        line = above.count("\n") + 1
        with pytest.raises(InputError, match=f"mine.csv: line {line}: "):
            read(f"{above}{row}\n{BODY}".replace(",", delimiter))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("# nothing yet\n\n", "the file is empty"),
        ("x,y\n", "no rows of numbers"),
        ("0,,0\n0.5,0.5,0.5", "line 1: expected numbers, but column 2 has an empty cell"),
        ("0\t\t0\n0.5\t0.5\t0.5", "line 1: expected numbers, but column 2 has an empty cell"),
        ("0.5\n#N/A\n0.25", "line 2: expected numbers"),
        ("x,y\n0,1\n" + BODY, "line 2: '1' is outside the unit cube"),
        ("x,y\ncrashed,crashed\n" + BODY, "line 2: expected numbers"),
        ("x,y\nunknown\n" + BODY, "line 2: expected a row of 2 cells"),
        ("0,0.5\n1,0.25\n3,0.75", "line 3: '3' breaks the numbering"),
        pytest.param("0.5," * 2**21, "line 1 is longer than the limit", id="long line"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_many_numbers_are_refused_before_any_is_converted(read, monkeypatch):
    monkeypatch.setattr(point_files, "MAX_GIVEN_NUMBERS", 6)
    assert read(pd.DataFrame(POINTS).to_csv(lineterminator="\n")).capacity == 3
    monkeypatch.delattr(DelimitedTable, "numbers")
    with pytest.raises(InputError, match="which is the limit"):
        read(BODY + "0.5,0.5")


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(point_files.MAX_POINT_FILE_BYTES + 1)

    def refuse():
        with pytest.raises(InputError, match="limit of 256 MiB"):
            point_files.read_point_file(tmp_path / "huge.csv", "huge.csv")

    assert peak_memory(refuse) < 2**20


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("cp1252", "\r"), ("utf-16", "\n")]
)
def test_a_large_file_with_too_many_numbers_is_refused_without_being_held(
    tmp_path, encoding, line_end
):
    path, row = tmp_path / "large.csv", "0," * 63 + "0\n"
    with path.open("w", encoding=encoding, newline=line_end) as file:
        file.write("Caf\xe9\n" + row * (point_files.MAX_GIVEN_NUMBERS // 64 + 1))

    def refuse():
        with pytest.raises(InputError, match=r"large.csv: there are more than 2\^24 numbers"):
            point_files.read_point_file(path, "large.csv")

    assert peak_memory(refuse) < path.stat().st_size / 4


def test_a_file_of_many_blocks_that_is_just_within_the_limit_is_read(read, monkeypatch):
    x = np.random.default_rng(0).random((8_000, 2))
    monkeypatch.setattr(point_files, "MAX_GIVEN_NUMBERS", x.size)
    text = pd.DataFrame(x).to_csv(lineterminator="\n\n# a note\n")
    assert np.array_equal(read(text).table.points.T, x)
    assert read("# a long preamble\n" * 2**16 + BODY).capacity == 3


def test_reading_takes_a_small_multiple_of_the_files_size(tmp_path):
    x = np.random.default_rng(0).random((2_000, 256))
    np.savetxt(path := tmp_path / "x.txt", x)
    found = []
    peak = peak_memory(lambda: found.append(point_files.read_point_file(path, "x.txt")))
    assert np.array_equal(found[0], x)
    assert peak < 2.5 * path.stat().st_size  # The bytes and their text are held together briefly.


@pytest.mark.parametrize("header", ["", "x\n"])
@pytest.mark.parametrize("cell", ['""', "about 0.125"])
@pytest.mark.parametrize("place", range(3))
def test_a_bad_cell_of_a_single_column_is_refused_with_its_line(read, header, cell, place):
    rows = ["0.5", "0.25", "0.75", "0.375"]
    rows.insert(place, cell)
    line = place + 1 + bool(header)
    with pytest.raises(InputError, match=f"line {line}: expected"):
        read(header + "\n".join(rows))
