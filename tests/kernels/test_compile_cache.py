"""A cache that fails in any way costs a compilation, and nothing else."""

import errno
import os
import runpy
import struct
from pathlib import Path

import numba
import pytest
from numba.core import caching

SOURCE = """
from qmcstudy.kernels.jit import kernel

@kernel
def add(x):
    return x + 1234.5
"""


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it: not yet compiled, and with a cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "module.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "module.py"), run_name="__main__")["add"]


def was_loaded(add):
    assert add(1.0) == 1235.5
    return bool(add.stats.cache_hits)


def test_a_sound_cache_is_used(new_kernel):
    assert not was_loaded(new_kernel())
    assert was_loaded(new_kernel())


def change_the_constant(content):
    """Damage that unpickling cannot see: another number in the machine code."""
    right, wrong = struct.pack("d", 1234.5), struct.pack("d", 99.0)
    assert right in content
    return content.replace(right, wrong)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-9]),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: bytes(len(content))),
        ("nbc", change_the_constant),
    ],
    ids=["empty index", "cut index", "empty code", "zeroed code", "changed code"],
)
def test_a_damaged_file_is_compiled_afresh_and_replaced(new_kernel, tmp_path, suffix, damage):
    new_kernel()(1.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not was_loaded(new_kernel())
    assert was_loaded(new_kernel())


@pytest.mark.parametrize(
    ("failing_mode", "code"),
    [("wb", errno.EDQUOT), ("wb", errno.EROFS), ("rb", errno.EACCES), ("rb", errno.EIO)],
)
def test_a_file_system_that_fails_does_not_fail_the_kernel(
    new_kernel, monkeypatch, failing_mode, code
):
    failures = []

    def failing_open(path, mode):
        if mode == failing_mode:
            failures.append(path)
            raise OSError(code, os.strerror(code))
        return Path(path).open(mode)

    monkeypatch.setattr(caching, "open", failing_open, raising=False)
    assert not was_loaded(new_kernel())
    assert failures
