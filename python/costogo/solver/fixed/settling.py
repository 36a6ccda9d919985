"""Passing over steps where the value has settled.

If no function reads the time, a step is the same map `S` throughout, and it expands no difference.
So once `S v - v` hardly changes from step to step, `n` more steps add `n` times as much, with an
error of `½ H² |∂²v/∂t²|` over a time `H`. Two bursts of steps measure both derivatives.
"""

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Subdomain
from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.solver.fixed.schedule import GivenTimes, Segment
from costogo.solver.fixed.state import State

BURST = 16
"""In steps. Fewer would show the noise of the search, and cost more to look at."""
# Of a step: a change of its length that no derivative foresees, in one step and over many.
_ABRUPT, _GRADUAL = 0.01, 0.03


class Settling:
    """A schedule whose steps are those of another, but for the ones that it passes over."""

    def __init__(
        self,
        rest: GivenTimes,
        subdomain: Subdomain,
        kept: NDArray[np.intp],
        allowed: tuple[float, float],
        memory: float,
    ) -> None:
        """It may lose an absolute error or a share of the values, within each `memory`."""
        self._rest, self._subdomain, self._allowed, self._memory = rest, subdomain, allowed, memory
        self._seen: list[tuple[float, Floats]] = []
        self._kept = kept
        # Another length of step has another error, which a comparison of runs must see.
        lengths = np.log(np.diff(rest.times))
        has_drifted = np.diff(np.rint((lengths - lengths[0]) / _GRADUAL)) != 0
        self._changes = 1 + np.flatnonzero((np.abs(np.diff(lengths)) > _ABRUPT) | has_drifted)
        self._until = len(rest.times)
        self._slope: Floats | None = None

    def next_segment(self, state: State, furthest: int) -> Segment:
        times = self._rest.times
        if self._slope is not None:
            end = max(int(self._kept[-1 - state.filled]), self._until)
            state.values[...] = self._seen[-1][1] + (self._seen[-1][0] - times[end]) * self._slope
            return Segment(times[:0], end, decides=False)
        if not self._seen:
            self._look(state)
        return self._rest.next_segment(state, max(furthest, self._until))

    def accept(self, state: State, is_kept: bool) -> bool:
        if state.position > self._until:
            return False
        if self._slope is None:
            self._look(state)
            if len(self._seen) < 3 or self._may_pass(state):
                return False
        self._seen, self._slope = [], None
        return True

    def _look(self, state: State) -> None:
        with self._subdomain.ranks.together():
            self._seen.append((float(self._rest.times[state.position]), state.values.copy()))
        self._until = state.position - BURST

    def _may_pass(self, state: State) -> bool:
        (first, a), (second, b), (now, c) = self._seen
        if state.is_done:
            return False
        with np.errstate(all="ignore"):
            slope = (c - b) / (second - now)
            bend = (slope - (b - a) / (first - second)) / ((first - now) / 2)
        sizes = np.array([np.abs(one).max(initial=0.0) for one in (slope, bend, c)])
        sizes = np.append(np.nan_to_num(sizes, nan=np.inf), is_infeasible(c).any())
        speed, curvature, size, has_infeasible = self._subdomain.ranks.largest(sizes).tolist()
        program, times = self._subdomain.program, self._rest.times
        rate = (self._allowed[0] or self._allowed[1] * size) / self._memory
        # A value that goes on changing may yet meet an obstacle, of which no derivative tells.
        decides = program.has_stopping or program.has_impulse or program.has_switching
        if has_infeasible or (decides and speed > rate):
            return False
        if speed <= rate:
            slope, curvature = 0 * slope, 0.0  # to stand still then loses less than is allowed
        # No further than it has come, and the last steps are always taken.
        length = min(2 * rate / (curvature or 1e-300), times[-1] - now, (now - times[0]) / 2)
        end = int(np.searchsorted(times, now - length))
        end = max(end, int(self._changes[self._changes <= state.position].max(initial=0)))
        if state.position - end >= 2 * BURST:
            self._slope, self._until = slope, end
        return self._slope is not None
