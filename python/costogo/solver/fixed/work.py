"""What a run costs. Work is counted, never timed, so that every machine makes the same choices."""

import math

from costogo.engine import Scheme

_STENCILS = {"spline": 4, "monotone": 6}
_BYTES_FOR_INTERPOLANT = 36


def work_of(scheme: Scheme, evaluations: float, node_steps: float) -> float:
    """In units of about a nanosecond on one core."""
    program, mesh = scheme.program, scheme.mesh
    regime, d = program.regimes[0], len(mesh.cells)
    read = 2 + 3 * d + 0.4 * _STENCILS.get(mesh.interpolation, mesh.degree + 1) ** d
    sizes = sum(len(law.quadrature(scheme.jump_points)[1]) for law in program.jump_laws)
    steered = any("control" in program.reads(jump.to) for jump in regime.jumps)
    evaluation = 20 * bool(scheme.policy_width) + len(program.nodes) / scheme.regimes / 4
    evaluation += read * (max(1, 2 * len(regime.noise)) + sizes * steered)
    evaluation += 500 * len(program.callbacks)
    return float(evaluations * evaluation + node_steps * (10 + read * sizes))


def expected_work_of_a_step(scheme: Scheme) -> float:
    """A guess, from before any step is taken."""
    controls = scheme.program.regimes[0].controls
    intervals = sum(control.is_interval for control in controls)
    tried = math.prod(len(control.nodes) for control in controls if not control.is_interval)
    tried *= scheme.search.n**intervals if scheme.search else max(1, 25 * intervals)
    nodes = scheme.mesh.size * scheme.regimes
    return work_of(scheme, nodes * (tried + 40 * len(scheme.program.impulse_names)), nodes)


def bytes_of(scheme: Scheme, nodes: float, slices: int) -> float:
    """The memory for a run on so many nodes that holds so many slices of values."""
    for_a_node = _BYTES_FOR_INTERPOLANT + 8 * (1 + scheme.policy_width + slices)
    return nodes * scheme.regimes * for_a_node
