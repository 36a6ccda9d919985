"""Jumps of fixed sizes copy a breakpoint along an axis that nothing else moves.

The value then jumps or kinks at every copy, as that of a stock of whole units does.
"""

import numpy as np

from costogo.analysis.intervals import Intervals, magnitude, width
from costogo.model.checks import Floats

# Of the box: places that differ by less are one, computed in two ways.
_ROUNDING = 1e-9
# Shifts with no common measure copy a breakpoint everywhere, and each copy then counts for little.
_MOST_COPIES = 10_000


def copies(intervals: Intervals, box: Floats, axis: int, breakpoints: Floats) -> Floats:
    """The places from which some jumps lead to a breakpoint or a `Dirichlet` face."""
    (low, high), faces = box[axis], np.array(intervals.program.faces[axis])
    found = newest = np.concatenate([breakpoints, box[axis][faces == "dirichlet"]])
    shifts = _shifts(intervals, box, axis) if len(found) and faces[0] != "integer" else ()
    slack = _ROUNDING * (high - low)
    while len(shifts) and len(newest):
        if len(found) > _MOST_COPIES:
            return np.empty(0)
        sources = np.subtract.outer(newest, shifts).ravel()
        every = np.concatenate([found, sources[(sources > low) & (sources < high)]])
        firsts = np.unique(np.rint(every / slack), return_index=True)[1]
        found, newest = every[firsts], every[firsts[firsts >= len(found)]]
    return found[(found > low + slack) & (found < high - slack)] if len(shifts) else np.empty(0)


def _shifts(intervals: Intervals, box: Floats, axis: int) -> Floats:
    """Those of all the jumps, if the axis moves in no other way."""
    program, shifts = intervals.program, [np.empty(0)]
    motion = [node for regime in program.regimes for node in regime.motion[axis :: len(box)]]
    if not program.jump_laws or magnitude(intervals.ranges(motion, intervals.boxes(box))).any():
        return np.empty(0)
    for k, law in enumerate(program.jump_laws):
        nodes = list({regime.jumps[k].to[axis] for regime in program.regimes})
        sizes = [law.extent] if law.continuous else np.stack([law.sizes] * 2, axis=-1)
        boxes = np.concatenate([intervals.boxes(box, sizes=size) for size in sizes])
        slopes = intervals.slopes(nodes, boxes, 1 + axis)
        boxes[:, 1 + axis] = middle = box[axis].mean()
        places = intervals.ranges(nodes, boxes)
        # A slope of 0 is a jump that is cut off at a limit.
        is_shift = np.all(np.isin(np.round(slopes, 9), (0, 1))) and slopes.max() > 0
        if not is_shift or (width(places) > _ROUNDING * np.ptp(box[axis])).any():
            return np.empty(0)
        shifts.append(places.mean(axis=-1).ravel() - middle)
    found = np.unique(np.concatenate(shifts))
    return np.asarray(found[np.abs(found) > _ROUNDING * np.ptp(box[axis])])
