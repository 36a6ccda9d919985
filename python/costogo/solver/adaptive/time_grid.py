"""The times that the solver chooses: the dates, and between two `t = end - (end - start) s^γ`.

`s` is even in the clock that the model's pulses set, and `γ` exceeds 1 after a kink.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Analysis, Scales
from costogo.analysis.spacing import GROWTH
from costogo.model.checks import Floats

# Short steps after a kink resolve it, and unequal ones keep two-point noise from forming a lattice.
_GRADING = 1.5


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Graded times that include some dates. Doubling `parts` halves every step."""

    ends: Floats
    counts: NDArray[np.intp]
    """The steps between two ends, when `parts` is 1."""
    grading: float
    clock: tuple[Floats, Floats]
    """Times, and the steps before each when `parts` is 1, if there were no dates."""

    @classmethod
    def of(cls, analysis: Analysis, scales: Scales, parts: int) -> "TimeGrid":
        """Pulses are resolved from so many `parts` on."""
        program, horizon = analysis.program, analysis.time_scale
        ends = np.concatenate([[0.0], analysis.dates.every, [horizon]])
        # So that a long stretch between many dates does not force short steps on them all.
        usual = min(horizon / 4, parts * scales.step) if len(ends) > 2 else horizon / 4
        places, levels = scales.in_time.relaxed(parts).extra(usual, parts * GROWTH)
        clock = places, levels + places / usual
        counts = np.maximum(1, np.rint(np.diff(np.interp(ends, *clock)))).astype(np.intp)
        # The edge of an infeasible set needs steps that are long enough to reach the next node.
        is_graded = program.is_noisy and analysis.is_kinked and not program.has_terminal_constraint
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
