"""Records when a study was first run, and with which code, for the report to state."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Any

from qmcstudy.execution.remote import release
from qmcstudy.problems.finance.greeks import GREEKS
from qmcstudy.storage.contents.study_identity import Identity
from qmcstudy.study.study import Study

_FINGERPRINT_DIGITS = 12


def provenance(study: Study, identity: Identity) -> dict[str, Any]:
    """The `date` in UTC, this package's `release`, the user's `fingerprint` and the `bumps`."""
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "release": release(),
        "fingerprint": _fingerprint(identity),
        "bumps": _bumps(study),
    }


def _fingerprint(identity: Identity) -> str:
    """A digest of the user's functions and of all that they read. It is empty if there are none."""
    parts = identity["problems"] | identity["methods"]
    code = {name: part["portable"] for name, part in parts.items() if "portable" in part}
    if not code:
        return ""
    digest = hashlib.sha256(json.dumps(code, sort_keys=True).encode())
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]


def _bumps(study: Study) -> dict[str, dict[str, float]]:
    """By problem, the bumps that its Greeks use. A swept bump labels the results already."""
    found = {}
    for label, problem in study.definitions.members().items():
        greeks = {name for name, role in problem.problem.roles().items() if role == "greek"}
        keys = {greek.bump_key for name, greek in GREEKS.items() if name in greeks}
        used = sorted(keys.difference(study.axes))
        if used:
            found[label] = {key: problem.value(key) for key in used}
    return found
