"""What a run costs. Work is counted, never timed, so that every machine makes the same choices."""

import math

from costogo.engine import Scheme
from costogo.engine.step import Factor

_STENCILS = {"spline": 4, "monotone": 6}
_BYTES_FOR_INTERPOLANT = 36


def work_of(scheme: Scheme, evaluations: float, node_steps: float) -> float:
    """In units of about a nanosecond on one core."""
    program, mesh, passes = scheme.program, scheme.mesh, _passes(scheme)
    sizes = sum(len(law.quadrature(scheme.jump_points)[1]) for law in program.jump_laws)
    steered = any("control" in program.reads(jump.to) for jump in program.regimes[0].jumps)
    width = _STENCILS.get(mesh.interpolation, mesh.degree + 1)
    reads = [2 + 3 * len(one.axes) + 0.4 * width ** len(one.axes) for one in passes]
    trials = [_trials(scheme, one) for one in passes]
    evaluation = 20 * bool(scheme.policy_width) + len(program.nodes) / scheme.regimes / 4
    for one, read, tried in zip(passes, reads, trials, strict=True):
        evaluation += read * (one.feet + sizes * steered) * (tried / sum(trials))
    evaluation += 500 * len(program.callbacks)
    return float(evaluations * evaluation + node_steps * (10 * len(passes) + max(reads) * sizes))


def expected_work_of_a_step(scheme: Scheme) -> float:
    """A guess, from before any step is taken."""
    tried = sum(_trials(scheme, one) for one in _passes(scheme))
    nodes = scheme.mesh.size * scheme.regimes
    return work_of(scheme, nodes * (tried + 40 * len(scheme.program.impulse_names)), nodes)


def _passes(scheme: Scheme) -> list[Factor]:
    """Euler's step counts as one factor."""
    regime, axes = scheme.program.regimes[0], range(len(scheme.mesh.cells))
    if scheme.splitting:
        return scheme.factors
    return [Factor(axes, 1.0, False, range(len(regime.controls)), max(1, 2 * len(regime.noise)))]


def _trials(scheme: Scheme, factor: Factor) -> int:
    controls = [scheme.program.regimes[0].controls[j] for j in factor.controls]
    intervals = sum(control.is_interval for control in controls)
    tried = math.prod(len(control.nodes) for control in controls if not control.is_interval)
    return tried * int(scheme.search.n**intervals if scheme.search else max(1, 25 * intervals))


def bytes_of(scheme: Scheme, nodes: float, slices: int) -> float:
    """The memory for a run on so many nodes that holds so many slices of values."""
    for_a_node = _BYTES_FOR_INTERPOLANT + 8 * (1 + scheme.model.policy_width + slices)
    return nodes * scheme.regimes * for_a_node
