"""The times that a march steps to, and those of them whose values it keeps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Analysis, Scales
from costogo.analysis.spacing import GROWTH
from costogo.engine.terminal import may_forbid_ending
from costogo.model.checks import Floats

HISTORY_BYTES = 128 * 2**20
"""What a history may take on each rank, beyond the three slices that it always holds."""
# Enough for a value that changes smoothly. Data that change with time may need every step.
_MOST_SLICES = 600
# Short steps after a kink resolve it, and unequal ones keep two-point noise from forming a lattice.
_GRADING = 1.5


@dataclass(frozen=True, eq=False)
class Calendar:
    """Graded times that include some dates. Doubling `parts` halves every step."""

    ends: Floats
    counts: NDArray[np.intp]
    """The steps between two ends, when `parts` is 1."""
    grading: float
    clock: tuple[Floats, Floats]
    """Times, and the steps before each when `parts` is 1, if there were no dates."""

    @classmethod
    def of(cls, analysis: Analysis, scales: Scales, parts: int) -> "Calendar":
        """Pulses are resolved from so many `parts` on."""
        program, horizon = analysis.program, analysis.time_scale
        ends = np.concatenate([[0.0], analysis.dates.every, [horizon]])
        # So that a long stretch between many dates does not force short steps on them all.
        usual = min(horizon / 4, parts * scales.step) if len(ends) > 2 else horizon / 4
        places, levels = scales.in_time.relaxed(parts).extra(usual, parts * GROWTH)
        clock = places, levels + places / usual
        counts = np.maximum(1, np.rint(np.diff(np.interp(ends, *clock)))).astype(np.intp)
        is_noisy = any(regime.noise for regime in program.regimes)
        # The edge of an infeasible set needs steps that are long enough to reach the next node.
        is_graded = is_noisy and analysis.is_kinked and not may_forbid_ending(program)
        return cls(ends, counts, _GRADING if is_graded else 1.0, clock)

    def steps(self, parts: int) -> int:
        return int(self.counts.sum()) * parts

    def times(self, parts: int) -> Floats:
        counts, levels = self.counts * parts, np.interp(self.ends, *self.clock)
        stretch = np.repeat(np.arange(len(counts)), counts)
        left = np.cumsum(counts)[stretch] - np.arange(len(stretch))
        before_end = (left / counts[stretch]) ** self.grading
        times = np.interp(
            levels[stretch + 1] - np.diff(levels)[stretch] * before_end, *self.clock[::-1]
        )
        return np.append(np.where(before_end < 1, times, self.ends[stretch]), self.ends[-1])


def kept_steps(
    times: Floats,
    keep: tuple[float, ...] | None,
    dates: Floats,
    slice_bytes: float,
    *,
    reads_time: bool,
) -> NDArray[np.intp]:
    """The indices of the times to store. A policy at one time needs the value a step later."""
    last = len(times) - 1
    if keep is not None:
        before = np.searchsorted(times, np.array(keep) + 1e-9 * times[1], side="right") - 1
        between = before[np.abs(times[before] - keep) > 1e-9 * times[1]]
        wanted = np.concatenate(
            [before, before + 1, between + 2, [last - 1] * int(before[-1] == last)]
        )
        return np.unique(np.clip(wanted, 0, last)).astype(np.intp)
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
