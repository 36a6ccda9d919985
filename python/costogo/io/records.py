"""What a solution knows beside its values, as a file holds it."""

import math
from typing import Any

import numpy as np

from costogo.engine import Scheme
from costogo.io.schema import array, real, require
from costogo.value.record import Record
from costogo.value.report import Report

_OF_THE_REPORT = {
    "steps": int,
    "dt": float,
    "extrapolated": bool,
    "runs": int,
    "evaluations": int,
    "instruction_set": str,
    "threads": int,
    "ranks": int,
    "seconds": float,
}
RECORD = {
    "keep": (None, [float]),
    "region": np.ndarray,
    "error": (None, float),
    "duration": float,
    **_OF_THE_REPORT,
    "warnings": [str],
    "notes": [str],
    "clipped": bool,
    "closed_faces": [{"axis": int, "side": int}],
}


def record_entry(record: Record) -> dict[str, Any]:
    report = record.report
    return {
        "keep": None if record.keep is None else list(record.keep),
        "region": array(record.region),
        "error": None if record.error is None else real(record.error),
        "duration": real(record.duration),
        **{name: kind(getattr(report, name)) for name, kind in _OF_THE_REPORT.items()},
        "warnings": list(report.warnings),
        "notes": list(report.notes),
        "clipped": record.is_clipped,
        "closed_faces": [{"axis": axis, "side": side} for axis, side in record.closed_faces],
    }


def read_record(entry: dict[str, Any], scheme: Scheme) -> Record:
    """From an entry of the form `RECORD`."""
    program, mesh, keep, region = scheme.program, scheme.mesh, entry["keep"], entry["region"]
    low, high = program.box[:, :1], program.box[:, 1:]
    require(
        region.shape == program.box.shape and ((region >= low) & (region <= high)).all(),
        "a region within its box",
    )
    require(
        keep is None or (keep and all(0 <= t <= program.horizon for t in keep)),
        "kept times within its horizon",
    )
    require(
        0 < entry["dt"] < math.inf and 0 < entry["duration"] / entry["dt"] < math.inf,
        "a positive, finite step and duration",
    )
    require(0 <= entry["seconds"] < math.inf, "a finite time of solving")
    report = Report(
        cells=mesh.cells,
        nodes=mesh.size,
        scheme=scheme.name,
        interpolation=mesh.interpolation,
        truncation=mesh.truncation,
        warnings=tuple(entry["warnings"]),
        notes=tuple(entry["notes"]),
        **{name: entry[name] for name in _OF_THE_REPORT},
    )
    return Record(
        keep=None if keep is None else tuple(keep),
        region=region,
        error=entry["error"],
        duration=entry["duration"],
        is_clipped=entry["clipped"],
        closed_faces=tuple((face["axis"], face["side"]) for face in entry["closed_faces"]),
        report=report,
    )
