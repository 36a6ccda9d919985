"""Marching back from a finite horizon."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Dates
from costogo.engine import Part
from costogo.engine.infeasible import encode, is_infeasible
from costogo.engine.part import Effort
from costogo.engine.terminal import may_forbid_ending, starting_values
from costogo.model.checks import Floats
from costogo.solver.state import State
from costogo.solver.work import expected_work_of_a_step

# Between two reports of progress, on each rank.
_WORK_OF_A_LEG = 1e8
# After a kink, even steps of two-point noise leave ripples, as a binomial tree does. Splitting the
# first into unequal parts damps them thirtyfold.
_FIRST_SHARES = np.array([1, 5, 14]) / 30
_NODES_TO_PASS = 3.5


def first_state(part: Part, steps: int, kept: NDArray[np.intp]) -> State:
    values = starting_values(part)
    with part.ranks.together():
        slices, policy = np.empty((len(kept), *part.shape)), part.blank_policy()
    state = State(values=values, policy=policy, slices=slices, numbers={"position": steps})
    _keep(state, kept)
    return state


def march(
    part: Part,
    times: Floats,
    kept: NDArray[np.intp],
    searched: NDArray[np.bool_],
    dates: Dates,
    state: State,
    *,
    is_kinked: bool,
) -> Iterator[int]:
    """Advances the state to `t = 0`, and yields the steps taken whenever it pauses."""
    leg = max(1, int(_WORK_OF_A_LEG * part.ranks.size / expected_work_of_a_step(part.scheme)))
    last, decides = len(times) - 1, dates.may_decide(times[:-1])
    changes = np.flatnonzero(np.diff(searched + 2 * decides, prepend=-1))
    if state.numbers["position"] == last and may_forbid_ending(part.scheme.program):
        yield _leave_the_target(part, times, kept, state)
    while not state.is_done:
        start = position = int(state.numbers["position"])
        pause = max(0, start - leg)
        while position > pause:
            alike = int(changes[np.searchsorted(changes, position) - 1])
            stop = max(pause, int(kept[-1 - state.filled]), alike)
            stops = times[stop : position + 1][::-1]
            if is_kinked and position == last:
                stops = np.insert(stops, 1, stops[0] - _FIRST_SHARES * (stops[0] - stops[1]))
                stops = stops[dates.may_decide(stops) | np.isin(stops, times)]
            effort: Effort = "sweep" if searched[stop] else "coast"
            part.march(stops, state.values, state.policy, effort, bool(decides[stop]))
            state.numbers["position"] = position = stop
            _keep(state, kept)
        state.is_done = position == 0
        yield start - position


def _leave_the_target(part: Part, times: Floats, kept: NDArray[np.intp], state: State) -> int:
    """Marches until the edge of the feasible set has passed a few nodes. Returns the steps taken.

    Till then no node shows the value's slope beside the edge, and a short step would lose it for
    good. So the nodes that it passes take one long step, straight to the terminal values.
    """
    terminal, last = state.values.copy(), len(times) - 1
    was_lost = is_infeasible(terminal)
    position, reach = last, 0.0
    while position > 0 and (position == last or last - position < min(reach, last / 4)):
        position -= 1
        part.march(times[[position + 1, position]], state.values, state.policy)
        if position == last - 1:
            reach = _NODES_TO_PASS * _steps_between_nodes(part, terminal, state.values)
        elif position == kept[-1 - state.filled] or last - position >= min(reach, last / 4):
            direct = terminal.copy()
            part.march(times[[last, position]], direct, state.policy.copy())
            passed = was_lost & ~is_infeasible(direct) & ~is_infeasible(state.values)
            state.values[passed] = direct[passed]
        state.numbers["position"] = position
        _keep(state, kept)
    state.is_done = position == 0
    return last - position


def _steps_between_nodes(part: Part, before: Floats, after: Floats) -> float:
    """How many steps like this one the edge needs for a gap; 0 if it does not advance."""
    both = is_infeasible(before) & is_infeasible(after) & np.isfinite(before + after)
    axes = part.scheme.mesh.nodes
    gap = min(float(np.median(np.diff(nodes)) / np.ptp(nodes)) for nodes in axes)
    advance = part.ranks.largest(np.array([(before[both] - after[both]).max(initial=0.0)]))[0]
    advance /= encode(np.ones(1))[0]
    return gap / float(advance) if advance > 1e-9 else 0.0


def _keep(state: State, kept: NDArray[np.intp]) -> None:
    if state.numbers["position"] == kept[-1 - state.filled]:
        state.filled += 1
        state.slices[-state.filled] = state.values
