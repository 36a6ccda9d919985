"""The times of a march whose values it keeps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats

HISTORY_BYTES = 128 * 2**20
"""What a history may take on each rank, beyond the three slices that it always holds."""
# Enough for a value that changes smoothly. Data that change with time may need every step.
_MOST_SLICES = 600


def kept_steps(
    times: Floats, keep: Sequence[float] | None, dates: Floats, slice_bytes: float, reads_time: bool
) -> NDArray[np.intp]:
    """The indices of the times to store. A policy at one time needs the value a step later."""
    last = len(times) - 1
    if keep == ():
        return np.zeros(1, np.intp)
    if keep is not None:
        before = np.searchsorted(times, np.array(keep) + 1e-9 * times[1], side="right") - 1
        between = before[np.abs(times[before] - keep) > 1e-9 * times[1]]
        wanted = [before, before + 1, between + 2, [last - 1] * int(before[-1] == last)]
        return np.unique(np.clip(np.concatenate(wanted), 0, last)).astype(np.intp)
    room = min(math.inf if reads_time else _MOST_SLICES, HISTORY_BYTES // slice_bytes)
    if last <= room:
        return np.arange(last + 1)
    # Powers of two, so that a run with half the steps keeps the same times.
    stride = 2 ** math.ceil(math.log2(last / max(0.6 * room, 1)))
    indices = [0, 1, last, *range(0, last, stride)]
    # The value changes fastest just before a kink, and may jump at a date.
    ends = np.append(np.searchsorted(times, dates), last)
    gaps = [-1, 0, *(2**k for k in range(int(math.log2(stride)) + 1))]
    nearby = np.subtract.outer(ends, gaps).T.ravel()
    indices += nearby[: int(0.4 * room)].tolist()
    return np.unique(np.clip(indices, 0, last))


def steps_around(times: Floats, sampled: Floats) -> NDArray[np.intp]:
    """The indices of some times, or of those on both sides of each."""
    after = np.minimum(np.searchsorted(times, sampled), len(times) - 1)
    return np.concatenate([after, after[times[after] > sampled] - 1])
