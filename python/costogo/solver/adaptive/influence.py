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
from costogo.value.function import ValueFunction


@dataclass(frozen=True, eq=False)
class Influence:
    """Of paths that start all over the region. The arrays have an entry for each time."""

    times: Floats
    states: Floats
    weights: Floats
    """Each path's discount; 0 once it has ended."""
    escaped_by: NDArray[np.bool_]
    """Whether some left through each face."""
    integer_axes: list[int]

    @classmethod
    def of(cls, run: Run, region: Floats, longest: float = 0.0) -> "Influence":
        """Their steps may be as long as `longest`, or else as twice the run's."""
        own, count = run.function, constants.PATHS
        function, program = ValueFunction(own.subdomain, own.history, own.step), own.program
        function.may_march = False
        parts = np.linspace(0, 1, constants.SAMPLED_TIMES + 1)
        times = run.duration * parts * (1 + parts) / 2
        shares = scatter(count, len(region))
        paths = Paths(
            function, program.rounded(region[:, 0] + shares * np.ptp(region, axis=1)), 0, 0
        )
        dates, starts = program.calendar.dates, paths.states.copy()
        if len(dates) > constants.STEPS_OF_PATHS:
            # So many are not followed. What they move may be anywhere, unless noise spreads it.
            moved = {axis for axes in program.moved_by_events for axis in axes}
            axes = [k for k in moved if not program.has_noise_along(k)]
            spread = program.rounded(program.box[:, 0] + shares * np.ptp(program.box, axis=1))
            paths.states[:, axes], paths.takes_events, dates = spread[:, axes], False, dates[:0]
        paths.regimes = np.arange(count) % function.scheme.regimes
        states, weights = [starts], [paths.weights]
        most = constants.STEPS_OF_PATHS // constants.SAMPLED_TIMES
        longest = max(2 * function.step, longest)
        visited = states[:]
        for start, end in pairwise(times):
            steps = math.ceil((end - start) / longest)
            stops = np.linspace(start, end, steps + 1)[: most + 1]
            stops = np.union1d(stops, dates[(dates > start) & (dates < end)])
            for t, later in pairwise(np.unique(program.calendar.meant(stops)).tolist()):
                paths.advance(t, later)
                visited.append(np.where(np.isnan(paths.states), states[-1], paths.states))
            # Paths that need many more steps have settled or go round. They are not followed to
            # the end, and may be anywhere that they have been.
            lags = np.arange(count) % (len(visited) if steps > most else 1)
            states.append(np.array(visited)[-1 - lags, np.arange(count)])
            weights.append(paths.weights)
        own.release()
        return cls(
            times, np.array(states), np.array(weights), paths.escaped_by, program.integer_axes
        )

    def at(self, t: float, *, is_promised: bool) -> tuple[Floats, Floats]:
        """Points and their weights. The region counts too at a time whose error is promised."""
        place = float(np.interp(t, self.times, np.arange(len(self.times))))
        k = min(int(place), len(self.times) - 2)
        states, weights = (
            one[k] + (place - k) * (one[k + 1] - one[k]) for one in (self.states, self.weights)
        )
        states[:, self.integer_axes] = np.rint(states[:, self.integer_axes])
        if not is_promised:
            return states, weights
        own = np.full(len(weights), 1 / constants.LATER_TIMES)
        return np.concatenate([states, self.states[0]]), np.concatenate([weights, own])
