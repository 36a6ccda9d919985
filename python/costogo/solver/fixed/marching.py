"""The time loop: `v(t_k) = S(t_k, t_{k+1}) v(t_{k+1})`, back from the horizon.

The scheme's step is `S`, and a schedule chooses the times. The loop knows the inside of neither.
Whenever it pauses, the state holds all that is needed to go on.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Subdomain
from costogo.engine.terminal import starting_values
from costogo.solver.fixed.schedule import Schedule
from costogo.solver.fixed.state import State

# On each rank. Progress is reported, and a checkpoint may be saved, at each pause.
_WORK_BETWEEN_PAUSES = 1e8


def first_state(subdomain: Subdomain, kept: NDArray[np.intp], steps: int) -> State:
    values = starting_values(subdomain)
    with subdomain.ranks.together():
        slices, policy = np.empty((len(kept), *subdomain.shape)), subdomain.blank_policy()
    state = State(values=values, policy=policy, slices=slices, position=steps)
    _keep(state, kept)
    return state


def march(
    subdomain: Subdomain,
    schedule: Schedule,
    kept: NDArray[np.intp],
    state: State,
    work_of_a_step: float,
) -> Iterator[int]:
    """Advances the state to `t = 0`, and yields the steps taken whenever it pauses."""
    most = max(1, int(_WORK_BETWEEN_PAUSES * subdomain.ranks.size / work_of_a_step))
    paused = state.position
    # Kept times that follow one another are stored by the core, within one segment.
    firsts = np.flatnonzero(np.diff(kept, prepend=-2) > 1)
    while not state.is_done:
        left = len(kept) - state.filled
        furthest = next_kept = int(kept[left - 1])
        if is_dense := next_kept == state.position - 1:
            furthest = int(kept[firsts[firsts.searchsorted(left) - 1]])
        times, end, decides, mode = schedule.next_segment(
            state, max(state.position - most, furthest)
        )
        passed = next_kept - end if is_dense else 0
        if len(times):
            history = state.slices[left - passed - 1 : left] if passed else None
            subdomain.march(times, state.values, state.policy, mode, decides, history)
        state.position, state.is_done, state.filled = end, end == 0, state.filled + passed
        may_pause = schedule.accept(state, end <= next_kept)
        _keep(state, kept)
        if state.is_done or (may_pause and paused - end >= most):
            yield paused - end
            paused = end


def _keep(state: State, kept: NDArray[np.intp]) -> None:
    if state.position == kept[-1 - state.filled]:
        state.filled += 1
        state.slices[-state.filled] = state.values
