"""A store that is filled and emptied at constant rates, against prices that change on even dates.

On each date its value has kinks at the levels from which it can just reach a face by a later one.
"""

import numpy as np

from costogo.analysis.dates import Dates
from costogo.analysis.motion import Motion

# With more, each kink is too slight to be worth the cells.
_MOST_LEVELS = 24
_ROUNDING = 1e-9


def stores(motion: Motion, dates: Dates) -> dict[int, int]:
    """For each such axis, the fewest equal parts of which a full rate crosses a whole number."""
    program, found = motion.program, dict[int, int]()
    if not len(dates.every) or program.jump_laws or program.has_events:
        return {}
    spans = np.diff([0, *dates.every, program.horizon])
    if np.ptp(spans) > _ROUNDING * program.horizon:
        return {}
    drift, variance = motion.on(motion.intervals.boxes(program.box))
    for axis, faces in enumerate(program.faces):
        is_steered = program.reads([regime.drift[axis] for regime in program.regimes]) == {
            "control"
        }
        is_sure = np.isfinite(drift[0, axis]).all() and not variance[0, axis].any()
        if is_steered and is_sure and "constraint" in faces:
            counts = np.arange(1, _MOST_LEVELS + 1)
            crossed = np.outer(counts, drift[0, axis]) * spans[0] / motion.widths[axis]
            is_whole = (np.abs(crossed - np.rint(crossed)) < _ROUNDING).all(axis=1)
            if is_whole.any():
                found[axis] = int(counts[is_whole.argmax()])
    return found
