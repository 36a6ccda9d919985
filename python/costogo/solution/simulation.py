"""Simulated paths: the user's independent check of a value."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine.resources import require_memory
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.solution.pace import simulated_times
from costogo.solution.paths import Paths
from costogo.solution.record import Record
from costogo.solution.surface import Surface

RECORDED_BYTES = 256 * 2**20
"""The most that the recorded states and controls take; beyond it, fewer times are recorded."""
MAX_STEPS = 10**7
_PATHS = 10_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """Paths under the policy. One that has ended keeps its last state, and has NaN for controls."""

    times: Floats
    """Shape `(n + 1,)`."""
    states: Floats
    """Shape `(paths, n + 1, d)`."""
    controls: Floats
    """Shape `(paths, n, m)`."""
    regimes: NDArray[np.int16] | None
    """Shape `(paths, n + 1)`; None for a problem without regimes."""
    payoffs: Floats
    """The discounted total of each path."""
    end_times: Floats
    """When each path stopped, left the box or ran out of time."""
    escaped: float
    """The share of the paths that crossed an `Open` face, and ended with the value there."""
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]

    @property
    def mean(self) -> float:
        """The mean payoff, which estimates the value."""
        return float(self.payoffs.mean())

    @property
    def stderr(self) -> float:
        """The standard error of the mean; NaN for one path, or an infinite payoff."""
        if len(self.payoffs) < 2 or not np.isfinite(self.payoffs).all():
            return math.nan
        return float(self.payoffs.std(ddof=1)) / math.sqrt(len(self.payoffs))

    def plot(self, state: str | tuple[str, str] | None = None, **options: Any) -> Any:
        """Draws some paths over the band that most lie in, and returns the matplotlib axes.

        The options are those of `costogo.solution.plots.plot_paths`.
        """
        from costogo.solution.plots import plot_paths

        return plot_paths(self, state=state, **options)

    def __repr__(self) -> str:
        return (
            f"<Simulation: {len(self.payoffs):,} paths to t = {self.times[-1]:g}; "
            f"mean {self.mean:.6g} ± {self.stderr:.2g}; {self.escaped:.1%} escaped>"
        )


def simulate(
    surface: Surface,
    record: Record,
    starts: Floats,
    regime: int,
    *,
    paths: Any,
    seed: Any,
    until: Any,
    steps: Any,
) -> Simulation:
    program = surface.program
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
    entropy = surface.part.ranks.gather_all(_entropy(seed))[0]
    times = simulated_times(surface, record, until, steps, MAX_STEPS)
    d, m = len(program.box), len(program.control_names)
    stride = math.ceil((len(times) - 1) / max(1, RECORDED_BYTES // (8 * paths * (d + m + 1)) - 1))
    recorded = np.append(np.arange(0, len(times) - 1, stride), len(times) - 1)
    working = 16 + 6 * d + 3 * surface.scheme.regimes * (1 + surface.scheme.policy_width)
    with surface.part.ranks.together():
        needed = 8 * paths * (len(recorded) * (d + m + 1) + working)
        require_memory(needed, f"Simulating {paths:,} paths", "Take fewer, with several seeds.")
    walk = Paths(surface, np.broadcast_to(starts, (paths, d)), regime, entropy)
    is_exit = np.array(program.structure["faces"]) == "dirichlet"
    on_exits = ((walk.states[..., None] == program.box) & is_exit).any(axis=(1, 2))
    walk.finish(0.0, np.flatnonzero(on_exits))
    states, controls = np.empty((len(recorded), paths, d)), np.empty((len(recorded) - 1, paths, m))
    regimes = np.empty((len(recorded), paths), dtype=np.int16)
    for k in range(len(times) - 1):
        if k % stride == 0:
            states[k // stride], regimes[k // stride] = walk.states, walk.regimes
        taken = walk.advance(times[k], times[k + 1])
        if k % stride == 0:
            controls[k // stride] = taken
    walk.finish(times[-1])
    states[-1], regimes[-1] = walk.states, walk.regimes
    return Simulation(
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
