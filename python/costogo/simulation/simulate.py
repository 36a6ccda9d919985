"""Simulated paths: the user's independent check of a value."""

import math
from typing import Any

import numpy as np

from costogo.engine.resources import require_memory
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.simulation.paths import Paths
from costogo.simulation.result import SimulatedPaths
from costogo.simulation.times import simulated_times
from costogo.value.function import ValueFunction
from costogo.value.record import Record

RECORDED_BYTES = 256 * 2**20
"""The most that the recorded states and controls take; beyond it, fewer times are recorded."""
MAX_STEPS = 10**7
_PATHS = 10_000


def simulate(
    function: ValueFunction,
    record: Record,
    starts: Floats,
    regime: int,
    paths: Any,
    seed: Any,
    until: Any,
    steps: Any,
) -> SimulatedPaths:
    program = function.program
    if record.keep is not None:
        raise ValueError(
            f"simulate needs the value at every time, but this solution holds only keep="
            f"{checks.show(list(record.keep))}. Solve again without `keep`."
        )
    if paths is None:
        paths = len(starts) if len(starts) > 1 else _PATHS
    paths = checks.positive_int("paths", paths)
    if len(starts) not in (1, paths):
        raise ValueError(
            f"x0 must be one state, or one for each of the {paths} paths, but holds {len(starts)}."
        )
    steps = None if steps is None else checks.positive_int("steps", steps, most=MAX_STEPS)
    with function.subdomain.ranks.together():
        own = _entropy(seed)
    entropy = function.subdomain.ranks.gather_all(own)[0]
    times = simulated_times(function, record, until, steps, MAX_STEPS)
    d, m = len(program.box), len(program.control_names)
    stride = math.ceil((len(times) - 1) / max(1, RECORDED_BYTES // (8 * paths * (d + m + 1)) - 1))
    recorded = np.append(np.arange(0, len(times) - 1, stride), len(times) - 1)
    working = 16 + 6 * d + 3 * function.scheme.regimes * (1 + function.scheme.policy_width)
    with function.subdomain.ranks.together():
        needed = 8 * paths * (len(recorded) * (d + m + 1) + working)
        require_memory(needed, f"Simulating {paths:,} paths", "Take fewer, with several seeds.")
    walk = Paths(function, np.broadcast_to(starts, (paths, d)), regime, entropy)
    walk.finish(0.0, np.flatnonzero(function.scheme.has_ended(regime, 0.0, walk.states)))
    states, controls = np.empty((len(recorded), paths, d)), np.empty((len(recorded) - 1, paths, m))
    regimes = np.empty((len(recorded), paths), dtype=np.int16)
    for k in range(len(times) - 1):
        if is_recorded := k % stride == 0:
            states[k // stride] = walk.states
            if program.regime_names:
                regimes[k // stride] = walk.regimes
        walk.advance(
            float(times[k]), float(times[k + 1]), controls[k // stride] if is_recorded else None
        )
    walk.finish(times[-1])
    states[-1], regimes[-1] = walk.states, walk.regimes
    return SimulatedPaths(
        times=times[recorded],
        states=states.swapaxes(0, 1),
        controls=controls.swapaxes(0, 1),
        regimes=regimes.T if program.regime_names else None,
        payoffs=program.sign * walk.costs + 0.0,
        end_times=walk.end_times,
        escaped=walk.escapes / paths,
        state_names=program.state_names,
        control_names=program.control_names,
    )


def _entropy(seed: Any) -> Any:
    """A generator moves on, as it does when NumPy draws from it."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(16), "little")
    if isinstance(seed, np.random.SeedSequence):
        return seed.generate_state(4).tolist()
    whole = None if seed is None else checks.positive_int("seed", seed, least=0)
    return np.random.SeedSequence(whole).entropy
