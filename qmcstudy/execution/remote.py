"""The one function that a Dask worker is asked to call.

Its name and arguments stay the same in every release, and they are plain bytes and text, so that a
worker with another release can always say so.
"""

import hashlib
import pickle
import sys
import threading
from functools import cache
from pathlib import Path

from qmcstudy.inputs.code.loading import describe
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.perform import perform

_KEPT_STUDIES = 4
_studies: dict[str, Definitions] = {}
_loading = threading.Lock()


def release() -> str:
    """The version and a digest of the code, since two checkouts can share a version number."""
    return f"{sys.modules['qmcstudy'].__version__} (code {_code_digest()})"


@cache
def _code_digest() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for folder in ("kernels", "sequences", "paths", "problems", "methods", "study", "worker"):
        for path in sorted((root / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def serve(client_release: str, token: str, study: bytes | None, task: bytes) -> tuple[str, bytes]:
    """Returns "done" and an outcome, "unknown" to ask for the study, or "refused" and why."""
    if client_release != release():
        reason = f"has qmcstudy {release()}, but this client has {client_release}"
        return "refused", reason.encode()
    with _loading:
        if token not in _studies:
            if study is None:
                return "unknown", b""
            try:
                _studies[token] = pickle.loads(study)
            except Exception as error:
                return "refused", f"cannot load the study's function: {describe(error)}".encode()
        definitions = _studies[token]
        for old in list(_studies)[:-_KEPT_STUDIES]:
            del _studies[old]
    return "done", pickle.dumps(perform(definitions, pickle.loads(task)))
