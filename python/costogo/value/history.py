"""The values that a solution holds, at some times."""

from dataclasses import dataclass

import numpy as np

from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats

# Of the smaller of the second differences on the two sides of a step.
_MOST_BEND = 3.0


@dataclass(frozen=True, eq=False)
class History:
    """A slice of one subdomain's values for each of the increasing `times`."""

    times: Floats
    slices: Floats

    def at(self, t: float) -> Floats:
        """The slice at any time: linear between those held, and constant beyond them."""
        later = int(np.searchsorted(self.times, t))
        if later in (0, len(self.times)):
            return np.asarray(self.slices[min(later, len(self.times) - 1)])
        before, after = self.slices[later - 1], self.slices[later]
        share = (t - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        if min(share, 1 - share) < 1e-9:
            return np.asarray(after if share > 0.5 else before)
        with np.errstate(invalid="ignore"):
            mixed = before + share * (after - before)
        # A distance to feasibility and a value do not mix.
        unlike = (is_infeasible(before) != is_infeasible(after)) | np.isnan(mixed)
        return np.asarray(np.where(unlike, after if share > 0.5 else before, mixed))

    def cubic_at(self, t: float, breaks: Floats) -> Floats:
        """Likewise for long steps, bent as the slices on both sides are, but across no break.

        The bend is limited by each side's, so that a kink in time causes no overshoot.
        """
        times, later = self.times, int(self.times.searchsorted(t))
        if later < len(times) and times[later] == t:
            return np.asarray(self.slices[later])
        straight = self.at(t)
        if not 0 < later < len(times):
            return straight
        first, last = max(later - 2, 0), min(later + 1, len(times) - 1)
        after = int(np.searchsorted(breaks, t))
        first += bool(after and first < later - 1 and breaks[after - 1] > times[first])
        last -= bool(after < len(breaks) and last > later and breaks[after] < times[last])
        near, values = times[first : last + 1], self.slices[first : last + 1]
        if len(near) < 3 or is_infeasible(values).any():
            return straight
        shape = (-1, *[1] * straight.ndim)
        slopes = np.diff(values, axis=0) / np.diff(near).reshape(shape)
        bends = np.diff(slopes, axis=0) / (near[2:] - near[:-2]).reshape(shape)
        bend = bends[0] + (t - near[0]) / (near[-1] - near[0]) * (bends[-1] - bends[0])
        most = _MOST_BEND * np.abs(bends).min(axis=0)
        return np.asarray(
            straight + (t - times[later - 1]) * (t - times[later]) * np.clip(bend, -most, most)
        )
