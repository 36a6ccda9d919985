"""Where and when an error matters to the region: where paths from it go, and how they discount."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats
from costogo.simulation.paths import Paths
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.samples import scatter
from costogo.solver.fixed.runner import Run


@dataclass(frozen=True, eq=False)
class Influence:
    """Of paths that start all over the region. The arrays have an entry for each time."""

    times: Floats
    states: Floats
    weights: Floats
    """Each path's discount; 0 once it has ended."""
    escaped_by: NDArray[np.bool_]
    """Whether some left through each face."""

    @classmethod
    def of(cls, run: Run, region: Floats, longest: float = 0.0) -> "Influence":
        """Their steps may be as long as `longest`, or else as twice the run's."""
        function, count = run.function, constants.PATHS
        parts = np.linspace(0, 1, constants.SAMPLED_TIMES + 1)
        times = run.duration * parts * (1 + parts) / 2
        paths = Paths(
            function, region[:, 0] + scatter(count, len(region)) * np.ptp(region, axis=1), 0, 0
        )
        paths.regimes = np.arange(count) % function.scheme.regimes
        states, weights = [paths.states.copy()], [paths.weights]
        most = constants.STEPS_OF_PATHS // constants.SAMPLED_TIMES
        longest = max(2 * function.step, longest)
        visited = states[:]
        for start, end in pairwise(times):
            steps = math.ceil((end - start) / longest)
            for t, later in pairwise(np.linspace(start, end, steps + 1)[: most + 1]):
                paths.advance(t, later)
                visited.append(np.where(np.isnan(paths.states), states[-1], paths.states))
            # Paths that need many more steps have settled or go round. They are not followed to
            # the end, and may be anywhere that they have been.
            lags = np.arange(count) % (len(visited) if steps > most else 1)
            states.append(np.array(visited)[-1 - lags, np.arange(count)])
            weights.append(paths.weights)
        function.release()
        return cls(times, np.array(states), np.array(weights), paths.escaped_by)

    def at(self, t: float, *, is_promised: bool) -> tuple[Floats, Floats]:
        """Points and their weights. The region counts too at a time whose error is promised."""
        place = float(np.interp(t, self.times, np.arange(len(self.times))))
        k = min(int(place), len(self.times) - 2)
        states, weights = (
            one[k] + (place - k) * (one[k + 1] - one[k]) for one in (self.states, self.weights)
        )
        if not is_promised:
            return states, weights
        own = np.full(len(weights), 1 / constants.LATER_TIMES)
        return np.concatenate([states, self.states[0]]), np.concatenate([weights, own])
