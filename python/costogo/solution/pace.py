"""The times of a simulation: as few as Euler's scheme can afford."""

import math
from typing import Any

import numpy as np

from costogo.engine.breaks import dates, even_times
from costogo.errors import ModelError
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.solution.arguments import time_slack
from costogo.solution.inputs import reads_time, reads_values
from costogo.solution.record import Record
from costogo.solution.surface import Outlook, Surface
from costogo.tracing import interpret

_FEWEST_STEPS = 200
_USUAL_STEPS = 1000
# Euler's scheme then overstates the variance of a state that reverts to its mean by about 1%.
_STEPS_OF_A_CROSSING = 200
_PROBES = 64


def simulated_times(
    surface: Surface, record: Record, until: Any, steps: int | None, most: int
) -> Floats:
    """From 0 to `until`, in so many `steps`; by default, in at `most` so many."""
    horizon = surface.program.horizon
    # Extrapolation lets the solver take longer steps than Euler's scheme can.
    dt = record.report.dt / (4 if record.report.extrapolated else 1)
    end = horizon if math.isfinite(horizon) else min(record.duration, _USUAL_STEPS * dt)
    if until is not None:
        end = checks.positive_number("until", until)
        if end > horizon + time_slack(until, horizon):
            raise ModelError(f"until can be at most the horizon, {horizon}, but got {end}.")
        end = min(end, horizon)
    if steps is None and surface.has_infeasible and math.isfinite(horizon):
        # The edge of the feasible set is known only at the times that were stored.
        stored = surface.history.times
        return np.append(stored[stored < end * (1 - 1e-9)], end)
    if steps is None:
        count = max(end / dt, _FEWEST_STEPS)
        if count > _USUAL_STEPS and math.isfinite(horizon):
            count = min(count, max(_USUAL_STEPS, _STEPS_OF_A_CROSSING * end * _speed(surface)))
        steps = round(min(count, most))
    return even_times(end, steps, dates(surface.program))


def _speed(surface: Surface) -> float:
    """How often in a unit of time a typical drift crosses the box."""
    program = surface.program
    if reads_time(program) or reads_values(program):
        return math.inf  # only the solver's steps are known to keep up
    low, high = program.box.T
    points = np.random.default_rng(0).uniform(low, high, (_PROBES, len(low)))
    speeds = []
    for regime, terms in enumerate(program.structure["regimes"]):
        policy = surface.blank_policy(_PROBES)
        surface.go_on(0.0, regime, points, policy, Outlook(surface.step, "sweep"))
        with surface.part.ranks.together(), np.errstate(all="ignore"):
            drift = interpret(program, terms["drift"], x=points.T, a=policy.T)
        speeds.append(np.median(np.nan_to_num(np.abs(drift.T) / (high - low)), axis=0).max())
    return float(max(speeds))
