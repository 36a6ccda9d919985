"""Boundary layers: where the drift leads away from a barrier that only the noise can reach.

With drift `b` away from it and variance `s²`, the layer is `s²/b` thick. The feet `bh ± s√h` move
towards the barrier only if `h < s²/b²`, and all longer steps agree that it is never reached. From
`x` it is reached with a chance of about `exp(-∫ 2b/s² dx)` at each attempt.
"""

from typing import NamedTuple

import numpy as np

from costogo.analysis.intervals import slabs
from costogo.analysis.motion import Motion, middle
from costogo.model.checks import Floats

# The action is integrated by the trapezoidal rule on so many even parts of the axis.
_PARTS = 32


class Layers(NamedTuple):
    """An entry for each barrier that has one."""

    barriers: Floats
    thickness: Floats
    duration: Floats
    """The time in which drift and noise move a state equally far."""
    action: Floats
    """The integral, from the nearest point of the region."""


def layers(motion: Motion, region: Floats, axis: int, barriers: Floats) -> Layers:
    (low, high), (first, last) = motion.program.box[axis], region[axis]
    places = np.unique(np.concatenate([np.linspace(low, high, _PARTS + 1), barriers, region[axis]]))
    states = slabs(region, axis, np.repeat(places, 2))[::2]
    drift, variance = (middle(ranges[:, axis]) for ranges in motion.on(motion.boxes(states)))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        slopes = -2 * (drift[1:] + drift[:-1]) / (variance[1:] + variance[:-1])
        steps = np.nan_to_num(slopes * np.diff(places), posinf=1e100, neginf=-1e100)
        at = np.searchsorted(places, barriers)
        upward, downward = (np.searchsorted(places, end) for end in (last, first))
        action = np.zeros(len(places))
        action[upward + 1 :] = np.cumsum(steps[upward:])
        action[:downward] = np.cumsum(-steps[:downward][::-1])[::-1]
        drift, variance = drift[at], variance[at]
        has_layer = (variance > 0) & np.where(drift > 0, barriers < last, barriers > first)
        # A region of one point on the barrier is in the layer of whichever side there is.
        has_layer |= (variance > 0) & (first == last) & (barriers == first) & (low < first < high)
        has_layer &= drift != 0
        found = barriers, variance / abs(drift), variance / drift**2, np.maximum(action[at], 0)
    return Layers(*(row[has_layer] for row in found))
