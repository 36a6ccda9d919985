"""Choosing the next steps of a march, and how each is to be taken."""

from typing import NamedTuple, Protocol

import numpy as np

from costogo.analysis import Dates
from costogo.engine import Subdomain
from costogo.engine.infeasible import encode, is_infeasible
from costogo.engine.subdomain import SearchMode
from costogo.model.checks import Floats
from costogo.solver.fixed.state import State
from costogo.solver.fixed.strides import searched

# After a kink, even steps of two-point noise leave oscillations, as a binomial tree does. Splitting
# the first into unequal parts damps them thirtyfold.
_FIRST_STEP_SHARES = np.array([1, 5, 14]) / 30
# Before so many steps, that costs under half as much again.
_STEPS_AFTER_A_KINK = 8
_NODES_TO_PASS = 3.5


class Segment(NamedTuple):
    """Consecutive steps that are taken alike."""

    times: Floats
    """Decreasing. There are none if the schedule has moved the values itself."""
    end: int
    """The position that they reach."""
    decides: bool
    mode: SearchMode = "sweep"


class Schedule(Protocol):
    def next_segment(self, state: State, furthest: int) -> Segment:
        """From the state's position, down to `furthest` at most.

        One that does not take just the steps between its positions must pass no kept time.
        """
        ...

    def accept(self, state: State, is_kept: bool) -> bool:
        """Sees the state after each segment, and tells whether a run could resume from it."""
        ...


class GivenTimes:
    """Steps through increasing `times` from their end. The step back from each of some `kinks` is
    split, unless another kink soon follows."""

    def __init__(self, times: Floats, dates: Dates, stride: int, kinks: Floats) -> None:
        self.times, self._dates = times, dates
        self.decides = dates.may_decide(times[:-1])
        self._searched = searched(times, dates.every, stride)
        places = np.unique(np.searchsorted(times, kinks))
        is_split = (np.diff(places, prepend=0) >= _STEPS_AFTER_A_KINK) | (len(places) == 1)
        self._split = set(places[is_split].tolist())
        changes = np.flatnonzero(np.diff(self._searched + 2 * self.decides, prepend=-1))
        self._changes = np.union1d(changes, places[is_split])

    def next_segment(self, state: State, furthest: int) -> Segment:
        end = max(furthest, int(self._changes[np.searchsorted(self._changes, state.position) - 1]))
        times = self.times[end : state.position + 1][::-1]
        if state.position in self._split:
            end, times = state.position - 1, times[:2]
            inner = times[0] - _FIRST_STEP_SHARES * (times[0] - times[1])
            times = np.insert(times, 1, inner[self._dates.may_decide(inner)])
        mode: SearchMode = "sweep" if self._searched[end] else "reuse"
        return Segment(times, end, bool(self.decides[end]), mode)

    def accept(self, state: State, is_kept: bool) -> bool:
        return True


class TerminalLayer:
    """Starts a march from a terminal constraint, until its front has passed a few nodes.

    Till then no node shows the value's slope beside the front, and a short step would lose it for
    good. So the nodes that it passes take one long step, straight to the terminal values.
    """

    def __init__(self, rest: GivenTimes, subdomain: Subdomain, terminal: Floats) -> None:
        self._rest, self._subdomain, self._last = rest, subdomain, len(rest.times) - 1
        self._terminal: Floats | None = terminal.copy()
        self._steps = 0.0

    def next_segment(self, state: State, furthest: int) -> Segment:
        if self._terminal is None:
            return self._rest.next_segment(state, furthest)
        end = state.position - 1
        return Segment(self._rest.times[[end + 1, end]], end, self._rest.decides[end])

    def accept(self, state: State, is_kept: bool) -> bool:
        if (terminal := self._terminal) is None:
            return True
        taken = self._last - state.position
        if taken == 1:
            passing = _NODES_TO_PASS * _steps_between_nodes(self._subdomain, terminal, state.values)
            # The long step would pass over the events of a date.
            dates = self._subdomain.program.calendar.dates
            latest = dates[dates < self._rest.times[-1]].max(initial=0.0)
            before = self._last - int(np.searchsorted(self._rest.times, latest))
            self._steps = min(passing, self._last / 4, before)
        elif is_kept or taken >= self._steps:
            direct, times = terminal.copy(), self._rest.times[[self._last, state.position]]
            decides = self._rest.decides[state.position]
            self._subdomain.march(times, direct, state.policy.copy(), "sweep", decides)
            passed = is_infeasible(terminal) & ~is_infeasible(direct) & ~is_infeasible(state.values)
            state.values[passed] = direct[passed]
        if taken >= self._steps:
            self._terminal = None
        return self._terminal is None


def _steps_between_nodes(subdomain: Subdomain, before: Floats, after: Floats) -> float:
    """How many steps like this one the front needs for a gap; 0 if it does not advance."""
    both = is_infeasible(before) & is_infeasible(after) & np.isfinite(before + after)
    axes = [subdomain.mesh.nodes[axis] for axis in subdomain.mesh.continuous_axes]
    gap = min(
        float(np.median(np.diff(nodes)) / np.ptp(nodes)) for nodes in axes or subdomain.mesh.nodes
    )
    advance = subdomain.ranks.largest(np.array([(before[both] - after[both]).max(initial=0.0)]))[0]
    advance /= encode(np.ones(1))[0]
    return gap / float(advance) if advance > 1e-9 else 0.0
