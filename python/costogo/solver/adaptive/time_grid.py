"""The times that the solver chooses: the dates, and between two `t = end - (end - start) s^γ`.

`s` falls from 1 to 0 in a measure that the model's pulses and the local errors set, and `γ` exceeds
1 after a kink. The map is smooth, so that every second and fourth time make grids of the same kind.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Analysis, Scales
from costogo.analysis.spacing import GROWTH
from costogo.model.checks import Floats
from costogo.solver.adaptive.constants import GRADING, INCOMMENSURATE

GROUP = 4
"""The steps that make one of the coarsest run."""


@dataclass(frozen=True, eq=False)
class Clock:
    """Reads `k` at the start of stretch `k` between dates, and `k + 1` at its end."""

    ends: Floats
    grading: float
    pulses: tuple[Floats, Floats]
    """Times, and the steps that the model needs before each, if there were no dates."""

    @cached_property
    def levels(self) -> Floats:
        return np.asarray(np.interp(self.ends, *self.pulses))

    def readings(self, times: Floats) -> Floats:
        stretch = np.clip(np.searchsorted(self.ends, times, "right") - 1, 0, len(self.ends) - 2)
        left = self.levels[stretch + 1] - np.interp(times, *self.pulses)
        share = np.clip(left / np.diff(self.levels)[stretch], 0, 1)
        return np.asarray(stretch + 1 - share ** (1 / self.grading))

    def times(self, readings: Floats) -> Floats:
        stretch = np.minimum(readings.astype(np.intp), len(self.ends) - 2)
        left = np.diff(self.levels)[stretch] * (stretch + 1 - readings) ** self.grading
        return np.asarray(np.interp(self.levels[stretch + 1] - left, *self.pulses[::-1]))


@dataclass(frozen=True, eq=False)
class TimeGrid:
    clock: Clock
    cuts: Floats
    """The times that every run has: the dates, and those that are to be kept."""
    readings: Floats
    levels: Floats
    """The groups of steps before each of the clock's `readings`."""

    @classmethod
    def of(cls, analysis: Analysis, scales: Scales, steps: int, keep: Floats) -> "TimeGrid":
        """With about so many steps, or as many as the scales need."""
        program, horizon, dates = analysis.program, analysis.time_scale, analysis.dates
        # The edge of an infeasible set needs steps that are long enough to reach the next node.
        is_graded = program.is_noisy and analysis.is_kinked and not program.has_terminal_constraint
        grading = GRADING if is_graded else 1.0
        usual = min(horizon / steps, INCOMMENSURATE * scales.step / GROUP / grading)
        places, extra = scales.in_time.relaxed(1 / grading).extra(usual, GROWTH / grading)
        ends = np.concatenate([[0.0], dates.every, [horizon]])
        clock = Clock(ends, grading, (places, extra + places / usual))
        # A time to keep that is very near a date would make a step of next to no length.
        others = keep[
            np.abs(keep - np.interp(np.rint(_index(ends, keep)), _range(ends), ends))
            > 1e-6 * horizon
        ]
        return cls(clock, np.union1d(ends, others), _range(ends), clock.levels / GROUP)

    def like(self, times: Floats) -> "TimeGrid":
        """With as many steps as some increasing times, in the same places."""
        return replace(self, readings=self.clock.readings(times), levels=_range(times) / GROUP)

    def refined(self, factors: Floats | float) -> "TimeGrid":
        """With each group of steps, or all, cut into so many."""
        groups = self.times[::GROUP]
        levels = np.append(0, np.cumsum(np.broadcast_to(factors, len(groups) - 1)))
        return replace(self, readings=self.clock.readings(groups), levels=levels)

    @property
    def steps(self) -> int:
        return int(self._counts.sum())

    @cached_property
    def times(self) -> Floats:
        indices = np.append(0, np.cumsum(self._counts))
        levels = np.interp(np.arange(indices[-1] + 1), indices, self._at_cuts)
        times = self.clock.times(np.interp(levels, self.levels, self.readings))
        times[indices] = self.cuts
        return times

    @cached_property
    def _at_cuts(self) -> Floats:
        return np.asarray(np.interp(self.clock.readings(self.cuts), self.readings, self.levels))

    @cached_property
    def _counts(self) -> NDArray[np.intp]:
        groups = np.clip(np.ceil(np.diff(self._at_cuts) - 0.2), 1, 2**40)
        return GROUP * groups.astype(np.intp)


def _range(items: Floats) -> Floats:
    return np.arange(len(items), dtype=float)


def _index(ends: Floats, times: Floats) -> Floats:
    return np.asarray(np.interp(times, ends, _range(ends)))
