"""Numba's cache of compiled code, made safe: a cache that fails only costs a fresh compilation."""

import hashlib
import pickle
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (qmcstudy[\w.]*) import", re.MULTILINE)


class _ChecksummedEntries(CompileResultCacheImpl):  # type: ignore[misc]
    """Adds a checksum to each entry, since damaged machine code could give wrong numbers."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, target_context: Any, entry: tuple[bytes, bytes]) -> Any:
        checksum, content = entry
        if hashlib.sha256(content).digest() != checksum:
            raise pickle.UnpicklingError("the cache entry is damaged")
        return super().rebuild(target_context, pickle.loads(content))


class CompileCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. It treats any failure to load as a miss, and ignores any to save.

    Every exception is caught, because unpickling a damaged file can raise almost any of them.
    """

    _impl_class = _ChecksummedEntries

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:
            # Numba reads the index again before it saves, so a damaged one must be emptied first.
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


@cache
def source_stamp(module: str) -> str:
    """A hash of the module, of all that it imports from the package, and of the CPU and Numba."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = _source(name)
            pending += _IMPORT.findall(sources[name])
    target = (numba.__version__, cpu_target.target_context.codegen().magic_tuple())
    return hashlib.sha256(repr((sorted(sources.items()), target)).encode()).hexdigest()[:10]


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
