"""The values that a march starts from: `g(x)`, or at a jump of `g` the mean of its two sides.

Where `g` is infinite they hold the distance to where it is finite, so the two kinds never mix.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from costogo.engine import infeasible
from costogo.engine.bad_values import explained
from costogo.engine.mesh import Index
from costogo.engine.subdomain import Subdomain
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.tracing.operations import MAY_JUMP, operations_under

# Of the gap to the next node: how far to each side of a node a jump is looked for.
_PERTURBATION = 1e-7
# In widths of the box: further than any two points of one level of an integer state.
_BETWEEN_LEVELS = 16


def starting_values(subdomain: Subdomain) -> Floats:
    """The terminal values, with jumps averaged and infinities turned into distances."""
    values, program = subdomain.terminal(), subdomain.program
    with subdomain.ranks.together(), explained(program):
        for regime, entry in enumerate(program.regimes):
            if MAY_JUMP & operations_under(program.nodes, [entry.terminal]):
                _average_jumps(subdomain, regime, values[..., regime])
    found = np.array([np.isinf(values).any(), np.isfinite(values).any()], dtype=float)
    has_infinite, has_finite = subdomain.ranks.largest(found)
    if not has_finite:
        raise ModelError(
            "terminal is infinite at every node, so the state may end nowhere. If the target lies "
            "between the nodes, put an edge on it with `cells`, or leave the grid to the solver."
        )
    for regime in range(values.shape[-1] if has_infinite else 0):
        _measure_distances(subdomain, regime, values[..., regime])
    return values


def _chunks(subdomain: Subdomain) -> Iterator[tuple[Index, Index, Floats]]:
    """Some nodes at a time: their indices in the block and in the grid, and their coordinates."""
    mesh = subdomain.mesh
    for index in mesh.chunks([np.arange(side.start, side.stop) for side in subdomain.block]):
        unique = mesh.unique(index)
        yield subdomain.own(index)[1], unique, mesh.points(unique)


def _payoff(subdomain: Subdomain, regime: int, points: Floats, axis: int, at: Floats) -> Floats:
    """The terminal payoff at points that are moved along an axis."""
    moved = points.copy()
    moved[:, axis] = at
    return subdomain.scheme.model.payoff("terminal", regime, subdomain.program.horizon, moved)


def _average_jumps(subdomain: Subdomain, regime: int, values: Floats) -> None:
    """A node on a jump stands for both sides; either side's value would bias it by half a gap."""
    for local, index, points in _chunks(subdomain):
        axes, shape = subdomain.mesh.continuous_axes, subdomain.mesh.shape
        inner = np.logical_and.reduce([(index[k] > 0) & (index[k] < shape[k] - 1) for k in axes])
        for axis, nodes in ((k, subdomain.mesh.nodes[k]) for k in axes):
            i, x = index[axis][inner], points[inner]
            gaps = (nodes[i - 1] - nodes[i], nodes[i + 1] - nodes[i])
            least = 2 * np.spacing(np.abs(nodes[i])) / np.minimum(-gaps[0], gaps[1])
            shares = [np.minimum(k * np.maximum(_PERTURBATION, least), 0.5) for k in (1, 100)]
            payoff = partial(_payoff, subdomain, regime, x, axis)
            near, far = ([payoff(nodes[i] + share * gap) for gap in gaps] for share in shares)
            held = values[local][inner]
            with np.errstate(invalid="ignore"):
                jump = np.abs(near[1] - near[0])
                is_jump = (jump > 0.5 * np.abs(far[1] - far[0])) & (jump > 1e-13 * np.abs(held))
                mean = (near[1] * gaps[1] - near[0] * gaps[0]) / (gaps[1] - gaps[0])
            # A node that took another value, by stopping or switching, keeps it.
            is_jump &= np.isfinite(mean) & (held == payoff(nodes[i]))
            values[tuple(i[inner][is_jump] for i in local)] = mean[is_jump]


def _measure_distances(subdomain: Subdomain, regime: int, values: Floats) -> None:
    from scipy.spatial import KDTree

    with subdomain.ranks.together(), explained(subdomain.program):
        own = [*_border_points(subdomain, regime, values)]
    border = [x for pieces in subdomain.ranks.gather_all(own) for x in pieces if len(x)]
    if not border:
        return
    low, widths = subdomain.program.box[:, 0], np.ptp(subdomain.program.box, axis=1)
    widths[subdomain.program.integer_axes] = 1 / _BETWEEN_LEVELS
    periods, shares = np.array(subdomain.mesh.periodic, float), (np.vstack(border) - low) / widths
    tree = KDTree(np.where(periods, shares % 1, shares), boxsize=periods)
    for local, _, points in _chunks(subdomain):
        forbidden = np.isinf(values[local])
        distances = np.asarray(tree.query((points[forbidden] - low) / widths)[0])
        depths = np.where(distances < _BETWEEN_LEVELS, infeasible.encode(distances), np.inf)
        values[tuple(i[forbidden] for i in local)] = depths


def _border_points(subdomain: Subdomain, regime: int, values: Floats) -> Iterator[Floats]:
    """Where the payoff turns infinite, between each allowed node and its neighbours."""
    for local, index, points in _chunks(subdomain):
        allowed = np.isfinite(values[local])
        for axis in subdomain.mesh.continuous_axes:
            nodes = subdomain.mesh.nodes[axis]
            for way in (-1, 1):
                own, inner = index[axis][allowed], points[allowed]
                if subdomain.mesh.periodic[axis] and way < 0:
                    inner[own == 0, axis], own[own == 0] = nodes[-1], len(nodes) - 1
                outer = nodes[np.clip(own + way, 0, len(nodes) - 1)]
                crosses = np.isinf(_payoff(subdomain, regime, inner, axis, outer))
                inner, outer = inner[crosses], outer[crosses]
                for _ in range(52 if len(inner) else 0):
                    middle = (inner[:, axis] + outer) / 2
                    is_out = np.isinf(_payoff(subdomain, regime, inner, axis, middle))
                    outer[is_out], inner[~is_out, axis] = middle[is_out], middle[~is_out]
                yield inner
