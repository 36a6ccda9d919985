"""The step and the degree to start with, where the user names neither."""

import math

from costogo.analysis import Analysis
from costogo.solver.adaptive import constants
from costogo.tracing.operations import MAY_JUMP, may_jump, operations_under


def has_free_boundary(analysis: Analysis) -> bool:
    """Whether some decision may be taken at any time, and not only on dates."""
    program = analysis.program
    decides = program.has_stopping or program.has_impulse
    return program.has_switching or (decides and not len(analysis.dates.instants))


def has_obstacles(analysis: Analysis) -> bool:
    """Whether `admissible` forbids some states, whatever the controls."""
    return any(
        analysis.program.reads([regime.admissible]) - {"time"} == {"state"}
        for regime in analysis.program.regimes
    )


def has_joint_error(analysis: Analysis) -> bool:
    """Whether paths without noise go round an exit, or to a target with nothing discounted."""
    program, sizes = analysis.program, analysis.sizes
    is_least_time = math.isinf(program.horizon) and not sizes.is_ever_discounted
    is_least_time &= (program.has_exits or program.has_stopping) and not has_obstacles(analysis)
    fewest = 1 if program.regimes[0].exits else 2 if is_least_time else math.inf
    return len(program.continuous_axes) >= fewest and not sizes.has_noise


def may_keep_kinks(analysis: Analysis) -> bool:
    """Whether a payoff or a control may make one, along an axis that no noise smooths."""
    return not analysis.sizes.is_noisy and bool(
        analysis.is_kinked or analysis.program.control_names
    )


def steers_a_jump(analysis: Analysis) -> bool:
    """Whether a control carries a jump of the value that no noise smooths.

    It would make use of any ripple beside the jump, and by as much on every grid.
    """
    program = analysis.program
    terminal = [regime.terminal for regime in program.regimes]
    is_sharp = may_jump(program.nodes, terminal) and not program.has_terminal_constraint
    return is_sharp and bool(program.control_names) and not analysis.sizes.is_noisy


def is_of_low_degree(analysis: Analysis) -> bool:
    """Whether a higher degree would ripple, or would gain nothing."""
    program = analysis.program
    return (
        # Ripples beside a boundary of stopping spoil the derivatives, which some functions read.
        (program.has_stopping and has_free_boundary(analysis) and program.is_noisy)
        or program.order_read > 0
        or steers_a_jump(analysis)
        or analysis.is_regulator
        # The value of a game keeps ridges where either player has two best moves.
        or (program.is_game and not program.is_noisy)
        # A cell that an exit cuts is read linearly, so it should be small.
        or bool(program.regimes[0].exits)
        # A barrier takes thousands of Euler's steps, over which a higher degree may be unstable.
        or (program.has_exits and program.is_noisy and len(program.continuous_axes) == 1)
        # The cells must resolve a lattice or the levels of a store, whatever their degree.
        or any(map(len, analysis.features.lattices))
        or bool(analysis.stores)
        # The iteration is surest to converge so.
        or math.isinf(program.horizon)
    )


def removable_orders(analysis: Analysis, scheme: str) -> list[float]:
    """The powers of the step that may lead the error, and so be removed by extrapolation."""
    program = analysis.program
    steps = [node for regime in program.regimes for node in regime.of_the_step]
    has_barrier = program.has_exits or MAY_JUMP & operations_under(program.nodes, steps)
    # Noise crosses a barrier that is watched only between steps.
    return [0.5] * bool(has_barrier and program.is_noisy) + [1.0] + [2.0] * (scheme == "split")


def first_scheme(analysis: Analysis, memory: float) -> str:
    """The split step, unless it would be of first order too; then Euler's takes fewer reads.

    With more states, fast jumps, or a drift that turns within a `memory`, it gains even so.
    """
    program = analysis.program
    jumps = [node for r in program.regimes for one in r.jumps for node in (one.rate, *one.to)]
    jumps += [node for regime in program.regimes for node in regime.rates]
    # With a control, each jump of the split step has a search of its own.
    if math.isinf(program.horizon) or program.order_read > 0 or "control" in program.reads(jumps):
        return "euler"
    is_first_order = (
        has_free_boundary(analysis) or program.has_exits or analysis.sizes.controlled_noise.any()
    )
    is_simple = (
        len(program.continuous_axes) < constants.MANY_STATES
        and analysis.sizes.is_noisy
        and not program.has_jumps
    )
    is_slow = program.horizon <= constants.STIFF * memory
    return "euler" if is_first_order and is_simple and is_slow else "split"


def first_interpolation(analysis: Analysis) -> str:
    if steers_a_jump(analysis):
        return "monotone"
    degree, d = (
        2 if is_of_low_degree(analysis) else constants.DEGREE,
        len(analysis.program.continuous_axes),
    )
    while degree > 2 and (constants.LEAST_CELLS * degree + 1) ** d > constants.MOST_FIRST_NODES:
        degree -= 1
    return f"legendre{degree}"
