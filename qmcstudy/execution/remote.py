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

from qmcstudy.inputs.code import shipping
from qmcstudy.inputs.code.origin import describe
from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.perform import perform

#: The statuses of a reply. They are plain text too, and the same in every release.
DONE = "done"
UNKNOWN_STUDY = "unknown"
REFUSED = "refused"

#: A few clients can share a worker without loading their studies again, while memory stays bounded.
_KEPT_STUDIES = 4
_PACKAGE = Path(__file__).parents[1]
_studies: dict[str, Definitions] = {}
_studies_lock = threading.Lock()


def release() -> str:
    """Return the version and a digest of the code, since two checkouts can share a version."""
    return f"{sys.modules['qmcstudy'].__version__} (code {code_digest(_PACKAGE)})"


@cache
def code_digest(package: Path) -> str:
    """Return a digest of every file in a package, its tables of data included.

    It is the same wherever the package is installed, and whichever line ends its files have.
    """
    files = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    digest = hashlib.sha256()
    for name in sorted(file.as_posix() for file in files if not _is_left_by_a_tool(file)):
        contents = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:8]


def _is_left_by_a_tool(file: Path) -> bool:
    """Whether it is a cache, a hidden file or a backup, which differ from machine to machine."""
    if "__pycache__" in file.parts or any(part.startswith(".") for part in file.parts):
        return True
    return file.name.endswith((".pyc", ".bak", ".orig", "~", "#"))


def serve(client_release: str, token: str, study: bytes | None, task: bytes) -> tuple[str, bytes]:
    """Perform a pickled task of the study that `token` names. `study` is its pickle, if sent.

    The reply is DONE and a pickled outcome, UNKNOWN_STUDY to ask for the study, or REFUSED and why.
    """
    if client_release != release():
        reason = f"has qmcstudy {release()}, but this client has {client_release}"
        return REFUSED, reason.encode()
    with _studies_lock:
        if token not in _studies:
            if study is None:
                return UNKNOWN_STUDY, b""
            try:
                _studies[token] = shipping.loads(study)
            except Exception as error:
                return REFUSED, f"cannot load the study's function: {describe(error)}".encode()
        definitions = _studies[token]
        if len(_studies) > _KEPT_STUDIES:
            oldest = next(iter(_studies))
            del _studies[oldest]
    return DONE, pickle.dumps(perform(definitions, pickle.loads(task), is_remote=True))
