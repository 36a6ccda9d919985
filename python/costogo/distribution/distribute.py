"""`Solution.distribution`: its arguments, and its answer."""

import math
from typing import Any

import numpy as np

from costogo.distribution.actions import Actions, is_steered
from costogo.distribution.grid import Grid
from costogo.distribution.laws import Law, Question
from costogo.distribution.refinement import refined
from costogo.distribution.result import MassOnNodes
from costogo.engine.points import states_of
from costogo.model import checks
from costogo.model.checks import Floats, read_only
from costogo.value.arguments import checked_regime
from costogo.value.function import ValueFunction
from costogo.value.record import Record


def distribute(
    function: ValueFunction, record: Record, t: Any, x0: Any, regime: Any
) -> MassOnNodes:
    program, time = function.program, _checked_time(function, record, t)
    if x0 is None and (math.isfinite(time) or regime is not None):
        raise ValueError(
            "distribution needs x0, the state at t = 0. Only the stationary law of an infinite "
            "horizon needs none: ask for distribution() with no arguments."
        )
    index = 0 if x0 is None else checked_regime(program, regime)
    start = None if x0 is None else _checked_start(function, x0, index)
    if time or start is None:
        law = refined(Question(function, time, start, index))
    else:
        mass = np.eye(function.scheme.regimes)[:, [index]]
        law = Law(Grid(tuple(start[:, None]), program.periodic, program.integer), mass, mass, 0.0)
    actions = Actions.of(function, time if math.isfinite(time) else 0.0, law.grid.points)
    mass = law.mass.T.reshape(*law.grid.shape, -1) / max(law.mass.sum(), 1)
    return MassOnNodes(
        nodes=tuple(map(read_only, law.grid.axes)),
        mass=read_only(mass if program.regime_names else mass[..., 0]),
        ended=max(round(1 - float(mass.sum()), 12), 0.0) + 0.0,
        t=time if math.isfinite(time) else None,
        _controls=actions.policy[..., : len(program.control_names)],
        _program=program,
    )


def _checked_time(function: ValueFunction, record: Record, t: Any) -> float:
    horizon = function.program.horizon
    if t is None and math.isfinite(horizon):
        raise ValueError(
            f"With a horizon there is no stationary distribution. Give a time t from 0 to "
            f"{horizon:g}, and x0."
        )
    time = math.inf if t is None else checks.number("t", t)
    if not 0 <= time <= horizon * (1 + 1e-12):
        raise ValueError(f"t must lie from 0 to the horizon, {horizon:g}, but got {time:g}.")
    if (
        record.keep is not None
        and time
        and (
            is_steered(function)
            or function.program.order_read >= 0
            or any(function.calendar.control_names)
        )
    ):
        raise ValueError(
            f"distribution needs the policy at every time, but this solution holds only keep="
            f"{checks.show(list(record.keep))}. Solve again without `keep`."
        )
    return float(function.dates.meant(function.calendar.meant(min(time, horizon))))


def _checked_start(function: ValueFunction, x0: Any, regime: int) -> Floats:
    points, _ = states_of(function.program, x0)
    if len(points) != 1:
        raise ValueError(f"x0 must be one state, but holds {len(points)}. Ask for each in turn.")
    if function.has_infeasible and np.isinf(function.value(0.0, regime, points)[0]):
        raise ValueError(f"x0 = {checks.show(x0)} is infeasible, so no policy starts from it.")
    return np.asarray(points[0])
