"""A ledger entry as bytes: JSON text in one Zarr chunk, compressed and under a checksum.

Arrays are little-endian doubles in base64, so they lose no bit.
"""

import base64
import json
import struct
from dataclasses import fields, replace
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Zstd

from qmcstudy.cells import Cell, IntegrandKey, Method, Points, Setting
from qmcstudy.measurements import Arrays, Measured
from qmcstudy.runs import RunNames, Runs
from qmcstudy.storage.contents.entry import (
    Entry,
    StoppingDecision,
    StoppingOutcome,
    StoredMeasurement,
    StoredPilot,
    StoredRuns,
    StoredSums,
)
from qmcstudy.storage.contents.layout import CellKey, Label, Layout, Truth
from qmcstudy.sums import Columns, Records, Sums

#: Zarr's codec `vlen-utf8` begins with the number of strings, and each string with its length.
_TEXT_HEADER = struct.Struct("<II")
_CHECKSUM = struct.Struct("<I")


def seal(document: dict[str, Any]) -> bytes:
    """Applies Zarr's codecs `vlen-utf8`, `zstd` and `crc32c` to the document's JSON text.

    They are applied here, and not by Zarr, so that an entry can be read without any metadata.
    """
    text = json.dumps(document, separators=(",", ":")).encode()
    body = bytes(Zstd(level=1).encode(_TEXT_HEADER.pack(1, len(text)) + text))
    return body + _CHECKSUM.pack(google_crc32c.value(body))


def unseal(chunk: bytes) -> dict[str, Any] | None:
    """Undoes `seal`. Returns None if the checksum fails, which is the only sign of damage."""
    body, checksum = chunk[: -_CHECKSUM.size], chunk[-_CHECKSUM.size :]
    if not body or checksum != _CHECKSUM.pack(google_crc32c.value(body)):
        return None
    text = bytes(Zstd().decode(body))[_TEXT_HEADER.size :]
    return dict(json.loads(text))


def encode(entry: Entry) -> dict[str, Any]:
    """The entry in JSON values."""
    return {
        "layouts": [_encode_layout(layout) for layout in entry.layouts],
        "pilots": [_encode_pilot(pilot) for pilot in entry.pilots],
        "notes": [
            {"cell": _flatten_integrand(key), "note": note} for key, note in entry.notes.items()
        ],
        "sums": [_encode_sums(item) for item in entry.sums],
        "runs": [_encode_runs(item) for item in entry.runs],
        "measurements": [_encode_measurement(item) for item in entry.measurements],
        "decisions": [_encode_decision(item) for item in entry.decisions],
        "failures": [
            {"cell": _flatten_cell(key), "message": cause} for key, cause in entry.failures.items()
        ],
    }


def decode(document: dict[str, Any]) -> Entry:
    """Format 2 has no runs, measurements or decisions, and format 1 no notes or versions either."""
    return Entry(
        layouts=[_decode_layout(item) for item in document["layouts"]],
        pilots=[_decode_pilot(item) for item in document["pilots"]],
        notes={_read_integrand(item["cell"]): item["note"] for item in document.get("notes", ())},
        sums=[_decode_sums(item) for item in document["sums"]],
        runs=[_decode_runs(item) for item in document.get("runs", ())],
        measurements=[_decode_measurement(item) for item in document.get("measurements", ())],
        decisions=[_decode_decision(item) for item in document.get("decisions", ())],
        failures={_read_cell(item["cell"]): item["message"] for item in document["failures"]},
    )


# A key is stored as one flat list of its labels.


def _flatten_setting(setting: Setting) -> list[Label]:
    return [setting.dimension, *setting.swept]


def _read_setting(labels: list[Any]) -> Setting:
    dimension, *swept = labels
    return Setting(dimension, tuple(swept))


def _flatten_integrand(key: IntegrandKey) -> list[Label]:
    return [*key.method, *_flatten_setting(key.setting)]


def _read_integrand(labels: list[Any]) -> IntegrandKey:
    construction, variance_reduction, *setting = labels
    return IntegrandKey(Method(construction, variance_reduction), _read_setting(setting))


def _flatten_cell(key: CellKey) -> list[Label]:
    return [key.definition, *key.cell.points, *_flatten_integrand(key.cell.integrand)]


def _read_cell(labels: list[Any]) -> CellKey:
    definition, sequence, randomisation, *integrand = labels
    method, setting = _read_integrand(integrand)
    return CellKey(definition, Cell(Points(sequence, randomisation), method, setting))


def _encode_layout(layout: Layout) -> dict[str, Any]:
    return {field.name: getattr(layout, field.name) for field in fields(layout)} | {
        "cells": [_flatten_cell(key) for key in layout.cells],
        "truths": [
            [_flatten_setting(truth.setting), truth.exact, truth.limit] for truth in layout.truths
        ],
    }


def _decode_layout(item: dict[str, Any]) -> Layout:
    cells = [_read_cell(labels) for labels in item["cells"]]
    truths = [Truth(_read_setting(labels), exact, limit) for labels, exact, limit in item["truths"]]
    return replace(Layout(**item), cells=cells, truths=truths)


def _encode_pilot(pilot: StoredPilot) -> dict[str, Any]:
    return {
        "cell": _flatten_integrand(pilot.integrand),
        "version": pilot.version,
        "fitted": _encode_arrays(pilot.arrays),
        "outputs": pilot.outputs,
    }


def _decode_pilot(item: dict[str, Any]) -> StoredPilot:
    arrays = _decode_arrays(item["fitted"])
    outputs = item.get("outputs")
    if outputs is None:  # Formats 1 and 2 have them only in the names of arrays.
        outputs = [k.removeprefix("quantity:") for k in arrays if k.startswith("quantity:")]
    key = _read_integrand(item["cell"])
    return StoredPilot(key, item.get("version", ""), arrays, tuple(outputs))


def _encode_sums(item: StoredSums) -> dict[str, Any]:
    sums = item.sums
    return {
        "cell": _flatten_cell(item.key),
        "series": item.series,
        **vars(sums.columns),
        "replicates": [sums.replicates.start, sums.replicates.stop],
        "nodes": sums.nodes,
        "records": _encode_array(sums.records),
    }


def _decode_sums(item: dict[str, Any]) -> StoredSums:
    names, absent = tuple(item["quantities"]), tuple(item.get("absent", ()))
    # A format that was released before a field was added has that field's default.
    optional = {key: item[key] for key in ("version", "statistic", "details") if key in item}
    columns = Columns(names, item["moments"], absent, **optional)
    nodes = tuple((start, stop) for start, stop in item["nodes"])
    sums = Sums(columns, range(*item["replicates"]), nodes, _decode_array(item["records"]))
    return StoredSums(_read_cell(item["cell"]), item["series"], sums)


def _encode_runs(item: StoredRuns) -> dict[str, Any]:
    runs = item.runs
    arrays = {
        # A double holds any index exactly, since no run will reach 2^53 points.
        "replicates": runs.replicates.astype(float),
        "indices": runs.indices.astype(float),
        "inputs": runs.inputs,
        "outputs": runs.outputs,
        "seconds": runs.seconds,
    }
    return {
        "cell": _flatten_cell(item.key),
        "series": item.series,
        "names": runs.names._asdict(),
        "arrays": _encode_arrays(arrays),
        "errors": list(runs.errors.items()),
    }


def _decode_runs(item: dict[str, Any]) -> StoredRuns:
    names, arrays = item["names"], _decode_arrays(item["arrays"])
    runs = Runs(
        RunNames(**names | {"inputs": tuple(names["inputs"]), "outputs": tuple(names["outputs"])}),
        replicates=arrays["replicates"].astype(np.int64),
        indices=arrays["indices"].astype(np.int64),
        inputs=arrays["inputs"],
        outputs=arrays["outputs"],
        seconds=arrays["seconds"],
        errors=dict(item["errors"]),
    )
    return StoredRuns(_read_cell(item["cell"]), item["series"], runs)


def _encode_measurement(item: StoredMeasurement) -> dict[str, Any]:
    return {
        "cell": _flatten_cell(item.key),
        "name": item.name,
        "arrays": _encode_arrays(item.measured.arrays),
        "points": item.measured.points,
    }


def _decode_measurement(item: dict[str, Any]) -> StoredMeasurement:
    measured = Measured(_decode_arrays(item["arrays"]), item["points"])
    return StoredMeasurement(_read_cell(item["cell"]), item["name"], measured)


def _encode_decision(decision: StoppingDecision) -> dict[str, Any]:
    return {
        "cell": _flatten_cell(decision.key),
        "criterion": decision.criterion,
        "n": decision.n,
        "outcome": decision.outcome.value,
        "reason": decision.reason,
    }


def _decode_decision(item: dict[str, Any]) -> StoppingDecision:
    key, outcome = _read_cell(item["cell"]), StoppingOutcome(item["outcome"])
    return StoppingDecision(key, item["criterion"], item["n"], outcome, item["reason"])


def _encode_arrays(arrays: Arrays) -> dict[str, Any]:
    return {name: _encode_array(array) for name, array in arrays.items()}


def _decode_arrays(items: dict[str, Any]) -> Arrays:
    return {name: _decode_array(item) for name, item in items.items()}


def _encode_array(array: Records) -> dict[str, Any]:
    data = base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()
    return {"shape": np.shape(array), "data": data}


def _decode_array(item: dict[str, Any]) -> Records:
    return np.frombuffer(base64.b64decode(item["data"]), "<f8").reshape(item["shape"]).astype(float)
