"""The step and the degree to start with, where the user names neither."""

import math

from costogo.analysis import Analysis
from costogo.solver.adaptive import constants
from costogo.solver.request import Request


def first_scheme(analysis: Analysis, memory: float) -> str:
    """The split step, unless it would be of first order too; then Euler's takes fewer reads.

    With more states, fast jumps, or a drift that turns within a `memory`, it gains even so.
    """
    program = analysis.program
    jumps = [node for r in program.regimes for one in r.jumps for node in (one.rate, *one.to)]
    # With a control, each jump of the split step has a search of its own.
    if math.isinf(program.horizon) or "control" in program.reads(jumps):
        return "euler"
    has_exits = any("dirichlet" in pair for pair in program.faces)
    decides = program.has_stopping or program.has_impulse or program.has_switching
    decides = decides and not len(analysis.dates.instants)
    is_first_order = decides or has_exits or analysis.sizes.controlled_noise.any()
    is_simple = len(program.box) < constants.MANY_STATES and analysis.sizes.is_noisy and not jumps
    is_slow = program.horizon <= constants.STIFF * memory
    return "euler" if is_first_order and is_simple and is_slow else "split"


def first_interpolation(request: Request, horizon: float) -> str:
    # The iteration of an infinite horizon is surest to converge at a low degree.
    degree = 2 if math.isinf(horizon) else constants.DEGREE
    d, most = len(request.region), constants.MOST_FIRST_NODES
    while degree > 2 and (constants.LEAST_CELLS * degree + 1) ** d > most:
        degree -= 1
    return f"legendre{degree}"
