"""What a run costs. Work is counted, never timed, so that every machine makes the same choices."""

import math
from collections.abc import Sequence

from costogo.engine import Scheme
from costogo.engine.step import Factor, most_jumps
from costogo.tracing.coefficients import ControlNodes

_STENCILS = {"spline": 4, "monotone": 6}
# To start a sweep takes as long as so many nodes do.
_NODES_OF_A_START = 60
# What the default search usually takes for one interval, and for each of several.
_TRIALS_OF_ONE, _TRIALS_OF_SEVERAL = 12, 30
# To follow a foot's path past one exit.
_OF_AN_EXIT = 50
_BYTES_FOR_INTERPOLANT = 36


def work_of(scheme: Scheme, evaluations: float, nodes: float, steps: float, h: float) -> float:
    """In units of about a nanosecond on one core, for so many steps of about `h`."""
    trials, work = _of_a_node(scheme, h)
    expected = trials * nodes * scheme.regimes * steps
    return work * (nodes + _NODES_OF_A_START) * steps * max(evaluations, 1) / max(expected, 1)


def expected_work(scheme: Scheme, nodes: float, steps: float, h: float) -> float:
    """A guess, from before any step is taken, for a scheme like this on so many nodes."""
    return _of_a_node(scheme, h)[1] * (nodes + _NODES_OF_A_START) * steps


def followed_work(scheme: Scheme, nodes: float, h: float) -> float:
    """That of one step under a policy, with no search."""
    trials, work = _of_a_node(scheme, h)
    return work / trials * len(_passes(scheme)) * (nodes + _NODES_OF_A_START)


def _of_a_node(scheme: Scheme, h: float) -> tuple[float, float]:
    """In one step: the evaluations in each regime, and the work in all."""
    program, mesh, passes = scheme.program, scheme.mesh, _passes(scheme)
    width = _STENCILS.get(mesh.interpolation, mesh.degree + 1)
    of_the_model = len(program.nodes) / scheme.regimes / 4 + 500 * len(program.callbacks)
    has_own_step = any(one.only_jumps for one in passes)
    trials = 40.0 * len(program.impulse_names)
    work = trials * (of_the_model + 0.4 * width ** len(mesh.continuous_axes))
    for event, dates in enumerate(program.calendar.schedules):
        often, axes = len(dates) * min(h / program.horizon, 1), program.moved_by_events[event]
        tried = often * _trials(scheme, program.regimes[0].events[event].controls)
        trials += tried
        work += 10 * often + tried * (of_the_model + _of_a_read(scheme, axes, width))
    for one in passes:
        read = _of_a_read(scheme, one.axes, width) + _OF_AN_EXIT * len(program.regimes[0].exits)
        tried = _trials_of_the_players(scheme, one.controls)
        sizes = scheme.jump_sizes if one.only_jumps or not has_own_step else 0
        rate = scheme.splitting.jump_rate if scheme.splitting else 0.0
        sweeps = most_jumps(rate * one.share * h) if one.only_jumps else 1
        trials += sweeps * tried
        work += sweeps * (10 + read * sizes + tried * (of_the_model + read * one.feet))
    return trials, work * scheme.regimes


def _passes(scheme: Scheme) -> list[Factor]:
    """Euler's step counts as one factor."""
    regime, axes = scheme.program.regimes[0], range(len(scheme.mesh.cells))
    if scheme.splitting:
        return scheme.factors
    return [Factor(axes, 1.0, False, range(len(regime.controls)), max(1, 2 * len(regime.noise)))]


def _of_a_read(scheme: Scheme, axes: Sequence[int], width: int) -> float:
    return float(2 + 3 * len(axes) + 0.4 * width ** len(set(axes) - set(scheme.mesh.integer_axes)))


def _trials_of_the_players(scheme: Scheme, positions: Sequence[int]) -> int:
    """The opponent's search is made for each of the controller's trials."""
    regime = scheme.program.regimes[0]
    theirs = {j for j, flag in enumerate(regime.by_opponent) if flag}
    players = ([j for j in positions if (j in theirs) == flag] for flag in (False, True))
    return math.prod(_trials(scheme, [regime.controls[j] for j in own]) for own in players)


def _trials(scheme: Scheme, controls: Sequence[ControlNodes]) -> int:
    intervals = sum(control.is_interval for control in controls)
    tried = math.prod(len(control.nodes) for control in controls if not control.is_interval)
    usual = _TRIALS_OF_SEVERAL * intervals if intervals > 1 else _TRIALS_OF_ONE**intervals
    return tried * int(scheme.search.n**intervals if scheme.search else usual)


def bytes_of(scheme: Scheme, nodes: float, slices: int) -> float:
    """The memory for a run on so many nodes that holds so many slices of values."""
    for_a_node = _BYTES_FOR_INTERPOLANT + 8 * (1 + scheme.model.policy_width + slices)
    return nodes * scheme.regimes * for_a_node
