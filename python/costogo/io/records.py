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
    "errors": (None, np.ndarray),
    "sources": [{"name": str, "error": float}],
    "times": np.ndarray,
    "stride": int,
    "extrapolation": float,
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
        "errors": None if record.errors is None else array(record.errors),
        "sources": [{"name": name, "error": real(size)} for name, size in report.errors.items()],
        "times": array(record.times),
        "stride": record.stride,
        "extrapolation": float(record.extrapolation),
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
    errors, times = entry["errors"], entry["times"]
    require(errors is None or (errors.ndim == 2 and len(errors) == 2), "an error for each time")
    for some, least in (times, 2), (times if errors is None else errors[0], 1):
        is_in_order = some.ndim == 1 and len(some) >= least and (np.diff(some) > 0).all()
        require(is_in_order and some[0] == 0 and some[-1] <= program.horizon, "times in order")
    require(1 <= entry["stride"] < 2**31, "a stride")
    require(0 <= entry["extrapolation"] <= 2, "an order of extrapolation")
    report = Report(
        cells=mesh.cells,
        nodes=mesh.size,
        scheme=scheme.name,
        interpolation=mesh.interpolation,
        truncation=mesh.truncation,
        warnings=tuple(entry["warnings"]),
        errors={source["name"]: source["error"] for source in entry["sources"]},
        notes=tuple(entry["notes"]),
        **{name: entry[name] for name in _OF_THE_REPORT},
    )
    return Record(
        keep=None if keep is None else tuple(keep),
        region=region,
        errors=errors,
        times=times,
        stride=entry["stride"],
        extrapolation=entry["extrapolation"],
        duration=entry["duration"],
        is_clipped=entry["clipped"],
        closed_faces=tuple((face["axis"], face["side"]) for face in entry["closed_faces"]),
        report=report,
    )
