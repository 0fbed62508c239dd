"""What is printed for a file is UTF-8, whatever the machine's own encoding."""

import contextlib
import io
from pathlib import Path

import pytest

import qmcstudy as qs
from qmcstudy.cli import execute

NAME = "\u03c3 été"
STUDY = f"""
[[problem]]
label = "{NAME}"
kind = "product"

[grid]
dimension = 2
n = "2^4..2^8"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    (folder / "s.toml").write_text(STUDY, encoding="utf-8")
    qs.run(qs.load_study(folder / "s.toml"), folder / "s.zarr")
    return folder


def printed(encoding, command, path: Path, *options):
    """The bytes in a file to which Windows, which also translates line ends, sends the output."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n")
    with contextlib.redirect_stdout(stream):
        assert execute([command, str(path), *options]) == 0
    stream.flush()
    return stream.buffer.getvalue()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "shift_jis"])
@pytest.mark.parametrize(
    ("form", "name"),
    [("csv", NAME), ("markdown", NAME), ("latex", NAME), ("json", r"\u03c3 \u00e9t\u00e9")],
)
def test_rates_are_utf_8(folder, encoding, form, name):
    content = printed(encoding, "rates", folder / "s.zarr", "--format", form)
    assert name in content.decode("utf-8")
    assert content == printed("utf-8", "rates", folder / "s.zarr", "--format", form)
    assert b"\r" not in content


def test_effective_dimensions_are_utf_8(folder):
    options = "--format", "csv", "--n", "16", "--scheduler", "synchronous"
    assert NAME in printed("cp1252", "effective-dimension", folder / "s.toml", *options).decode()


def test_the_table_for_people_keeps_the_machines_encoding(folder):
    text = printed("cp1252", "rates", folder / "s.zarr").decode("cp1252")
    assert "\\u03c3 été" in text
    assert "±" in text


def test_a_stream_that_takes_no_bytes_gets_text(folder):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        execute(["rates", str(folder / "s.zarr"), "--format", "csv"])
    assert NAME in stream.getvalue()
