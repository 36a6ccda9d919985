"""The times of a simulation: as few as Euler's scheme can afford."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from costogo import _core
from costogo.analysis import Scales
from costogo.analysis.rates import jump_rate, regime_rate
from costogo.errors import AccuracyWarning, ModelError
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.tracing import interpret
from costogo.value.arguments import time_slack
from costogo.value.function import Lookahead, ValueFunction
from costogo.value.record import Record

_FEWEST_STEPS = 200
_USUAL_STEPS = 1000
# Euler's scheme then overstates the variance of a state that reverts to its mean by about 1%.
_STEPS_OF_A_CROSSING = 200
_PROBES = 64
# The steps in one that the coarsest run of a solve may take.
_OF_THE_COARSEST = 4
# A regime changes only between steps, so a stay comes out too long by half a step: 1% of it.
_STEPS_OF_A_STAY = 50
# A Poisson count with this mean passes the limit of one step less than once in 10¹⁰.
_SAFE_JUMPS = 0.8 * _core.MOST_JUMPS


def simulated_times(
    function: ValueFunction, record: Record, until: Any, steps: int | None, most: int
) -> Floats:
    """From 0 to `until`, in so many `steps`; by default, in at `most` so many."""
    program, dates, analysis = function.program, function.dates, function.analysis
    assert analysis is not None  # only the solver's own runs have none
    horizon = program.horizon
    # Second order lets the solver take longer steps than Euler's scheme can.
    dt = record.report.dt / (4 if record.report.extrapolated or function.scheme.splitting else 1)
    end = horizon if math.isfinite(horizon) else min(record.duration, _USUAL_STEPS * dt)
    if until is not None:
        end = checks.positive_number("until", until)
        if end > horizon + time_slack(until, horizon):
            raise ModelError(f"until can be at most the horizon, {horizon}, but got {end}.")
        end = float(program.calendar.meant(min(end, horizon)))
    if steps is None and function.has_infeasible and math.isfinite(horizon):
        # The edge of the feasible set is known only at the times that were stored.
        stored = function.history.times
        return np.union1d(stored[stored < end * (1 - 1e-9)], [*dates.jumps[dates.jumps < end], end])
    if steps is not None:
        rate = 0.0
        if program.jump_laws:
            rate = jump_rate(analysis.motion, analysis.motion.slabs(program.box))
        if (needed := math.ceil(rate * end / _SAFE_JUMPS)) > steps:
            message = f"A step makes at most {_core.MOST_JUMPS:,} jumps of a kind, so some may be "
            warnings.warn(f"{message}lost. Give steps={needed} or more.", AccuracyWarning, 4)
        return dates.even_times(end, steps)
    count = max(end / dt, _FEWEST_STEPS)
    if count > _USUAL_STEPS and math.isfinite(horizon):
        count = min(count, max(_USUAL_STEPS, _STEPS_OF_A_CROSSING * end * _speed(function)))
    count = max(count, _STEPS_OF_A_STAY * end * max(regime_rate(program.rates), _leaving(function)))
    scales = Scales.of(analysis, record.region, record.error)
    count = max(count, _OF_THE_COARSEST * end / scales.step)
    if count > most:
        raise ModelError(
            f"This model changes so fast that a simulation to t = {end:g} needs {count:.3g} steps, "
            f"and the limit is {most:,}. Give an earlier `until`, or fewer `steps`."
        )
    times = dates.even_times(end, round(count))
    # Further steps within a pulse.
    places, extra = scales.in_time.relaxed(1 / _OF_THE_COARSEST).extra(end / count)
    further = np.interp(np.arange(0.5, extra[-1]), extra, places)
    return np.union1d(times, further[further < end])


def _speed(function: ValueFunction) -> float:
    """How often in a unit of time a typical drift crosses the box."""
    program = function.program
    if program.reads_time or program.order_read >= 0:
        return math.inf  # only the solver's steps are known to keep up
    low, high = program.box.T
    drifts = _under_the_policy(function, [regime.drift for regime in program.regimes])
    return float(max(np.median(np.abs(drift.T) / (high - low), axis=0).max() for drift in drifts))


def _leaving(function: ValueFunction) -> float:
    """A typical rate of leaving the regime that is left fastest, if the rates are a function."""
    rows = [regime.rates for regime in function.program.regimes if regime.rates]
    rates = _under_the_policy(function, rows)
    return float(max((np.mean(row.sum(axis=0)) for row in rates), default=0.0))


def _under_the_policy(function: ValueFunction, nodes: Sequence[Sequence[int]]) -> Iterator[Floats]:
    """Some nodes of each regime at `t = 0`, at points all over the box."""
    program, (low, high) = function.program, function.program.box.T
    points = program.rounded(np.random.default_rng(0).uniform(low, high, (_PROBES, len(low))))
    for regime, own in enumerate(nodes):
        policy = function.blank_policy(_PROBES)
        function.continuation(0.0, regime, points, policy, Lookahead(function.lookahead, "sweep"))
        seen = function.previous_step(0.0, regime, points)
        with function.subdomain.ranks.together():
            found = interpret(program, own, x=points.T, a=policy.T, **seen)
        yield np.nan_to_num(found)
