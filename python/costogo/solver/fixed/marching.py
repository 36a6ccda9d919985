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
from costogo.solver.fixed.work import expected_work_of_a_step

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
    subdomain: Subdomain, schedule: Schedule, kept: NDArray[np.intp], state: State
) -> Iterator[int]:
    """Advances the state to `t = 0`, and yields the steps taken whenever it pauses."""
    most = max(
        1,
        int(
            _WORK_BETWEEN_PAUSES * subdomain.ranks.size / expected_work_of_a_step(subdomain.scheme)
        ),
    )
    paused = state.position
    while not state.is_done:
        next_kept = int(kept[-1 - state.filled])
        times, end, mode, decides = schedule.next_segment(state, max(paused - most, next_kept))
        subdomain.march(times, state.values, state.policy, mode, decides)
        state.position, state.is_done = end, end == 0
        may_pause = schedule.accept(state, end == next_kept)
        _keep(state, kept)
        if state.is_done or (may_pause and paused - end >= most):
            yield paused - end
            paused = end


def _keep(state: State, kept: NDArray[np.intp]) -> None:
    if state.position == kept[-1 - state.filled]:
        state.filled += 1
        state.slices[-state.filled] = state.values
