import pytest

from qmcstudy.execution.remote import code_digest

PACKAGE = {"sums.py": b"a = 1\n", "new/deep/rule.py": b"b = 2\n", "data/table.npz": b"\x00\x01"}


def digest_of(folder, files):
    for name, contents in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return code_digest(folder)


@pytest.mark.parametrize("name", [*PACKAGE, "added.py"])
def test_the_digest_covers_every_module_and_table(tmp_path, name):
    changed = PACKAGE | {name: b"other"}
    assert digest_of(tmp_path / "a", PACKAGE) != digest_of(tmp_path / "b", changed)


def test_the_digest_ignores_what_differs_between_two_installations(tmp_path):
    litter = ["new/__pycache__/rule.nbi", ".DS_Store", ".ipynb_checkpoints/sums.py", "sums.py~"]
    other = PACKAGE | {"sums.py": b"a = 1\r\n"} | dict.fromkeys(litter, b"x")
    assert digest_of(tmp_path / "a", PACKAGE) == digest_of(tmp_path / ".venv", other)
