"""Cells for the benchmarks that choose their own."""

import math
from typing import Any

import harness
import numpy as np
from numpy.typing import NDArray

from costogo import gallery


def edges(case: gallery.Case, cells: Any) -> list[NDArray[np.float64]]:
    """So many along each axis. They widen as `sinh` does, away from the middle of the region."""
    axes, region = [], case.region or {}
    counts = np.broadcast_to(cells, len(case.problem.states))
    for count, (name, box) in zip(counts, case.problem.states.items(), strict=True):
        low, high = region.get(name, box)
        if (low, high) == box:
            axes.append(np.linspace(low, high, count + 1))
            continue
        middle, scale = (low + high) / 2, (high - low) / 2
        first, last = np.arcsinh((np.array(box) - middle) / scale)
        # An edge lies on the middle, where options have their strike.
        below = min(max(round(count * first / (first - last)), 1), count - 1)
        places = np.r_[
            np.linspace(first, 0, below + 1)[1:-1], np.linspace(0, last, count - below + 1)[:-1]
        ]
        axes.append(np.r_[box[0], middle + scale * np.sinh(places), box[1]])
    return axes


def solve(
    case: gallery.Case, scheme: str, degree: int, cells: Any, steps: float, **options: Any
) -> harness.Timing:
    """With no horizon, `steps` is their number in a unit of time."""
    time = {"steps": steps} if math.isfinite(case.problem.horizon) else {"dt": 1 / steps}
    method = {"scheme": scheme, "interpolation": f"legendre{degree}"}
    return harness.solve(case.problem, cells=edges(case, cells), **method, **time, **options)
