"""What a report needs to be filed as evidence: dates, code, bumps, versions and the study."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import xarray as xr

from qmcstudy.analysis.wording import cell_names
from qmcstudy.presentation.recorded_study import as_toml, recorded, recorded_list
from qmcstudy.version import __version__

_NOT_RECORDED = "not recorded"
_BUMP_UNITS = {"spot_bump": "of the spot", "volatility_bump": "added to the volatility"}
_MOST_PROBLEMS_NAMED = 4


@dataclass(frozen=True)
class RecordSection:
    #: Each is a heading and its text.
    facts: list[tuple[str, str]]
    study: str
    earlier_studies: list[str]


def record_section(results: xr.Dataset) -> RecordSection:
    runs = [run for run in recorded_list(results, "provenance") if isinstance(run, dict)]
    study, versions = recorded(results, "study"), recorded(results, "versions")
    today = datetime.now(UTC).date().isoformat()
    runs.sort(key=lambda run: str(run.get("date", "")))  # merged stores are in no order of time
    when = dict.fromkeys(map(_when_and_by_what, runs))
    fingerprints = dict.fromkeys(str(run.get("fingerprint", "")) for run in runs)
    facts = {
        "First run": "; extended ".join(when) or _NOT_RECORDED,
        "Fingerprint of your code and its inputs": cell_names.joined(fingerprints, ", then "),
        "Bumps of the Greeks": _bumps(runs),
        "Steps of the derivatives": _described(study, "derivatives"),
        "Versions": cell_names.describe(versions, versions)
        if isinstance(versions, dict)
        else _NOT_RECORDED,
        "This page": f"written {today} by qmcstudy {__version__}",
    }
    return RecordSection(
        facts=[(heading, cell_names.text(text)) for heading, text in facts.items() if text],
        study=as_toml(study),
        earlier_studies=[as_toml(each) for each in recorded_list(results, "earlier_studies")],
    )


def _when_and_by_what(run: dict[str, Any]) -> str:
    """A study that was stored in format 1 or 2 has an empty record."""
    return f"{run.get('date')} by qmcstudy {run.get('release')}" if run else _NOT_RECORDED


def _bumps(runs: list[dict[str, Any]]) -> str:
    """Each bump in words, with the problems that have it if they do not all agree."""
    problems_with: dict[tuple[str, float], dict[str, None]] = {}
    for run in runs:
        for problem, bumps in run.get("bumps", {}).items():
            for key, size in bumps.items():
                problems_with.setdefault((key, size), {})[problem] = None
    keys = [key for key, _ in problems_with]
    parts = []
    for (key, size), problems in problems_with.items():
        meaning = _BUMP_UNITS.get(key, "") if size else "which gives the derivative itself"
        text = cell_names.joined([f"{key} {cell_names.text(size)}", meaning], " ")
        if keys.count(key) > 1:
            text += f" (in {cell_names.listed(list(problems), _MOST_PROBLEMS_NAMED)})"
        parts.append(text)
    return "; ".join(parts)


def _described(study: Any, table: str) -> str:
    entries = study.get(table) if isinstance(study, dict) else None
    return cell_names.describe(entries, entries) if isinstance(entries, dict) else ""
