"""The values that a march starts from."""

from collections.abc import Iterator

import numpy as np

from costogo.engine import infeasible
from costogo.engine.bad_values import explained
from costogo.engine.subdomain import Part
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.tracing.operations import MAY_JUMP, operations_under

_CHUNK = 2**15
# Of the gap to the next node: how far to each side of a node a jump is looked for.
_NUDGE = 1e-7


def starting_values(part: Part) -> Floats:
    """The terminal values, with jumps averaged and infinities turned into distances."""
    values, program = part.terminal(), part.scheme.program
    with part.ranks.together(), explained(program):
        for regime, entry in enumerate(program.regimes):
            if MAY_JUMP & operations_under(program.nodes, [entry.terminal]):
                _average_jumps(part, regime, values[..., regime])
    found = np.array([np.isinf(values).any(), np.isfinite(values).any()], dtype=float)
    has_infinite, has_finite = part.ranks.largest(found)
    if not has_finite:
        raise ModelError(
            "terminal is infinite at every node, so the state may end nowhere. If the target lies "
            "between the nodes, put an edge on it with `cells`, or leave the grid to the solver."
        )
    for regime in range(values.shape[-1] if has_infinite else 0):
        _measure_distances(part, regime, values[..., regime])
    return values


def _chunks(part: Part) -> Iterator[tuple[tuple[np.ndarray, ...], list[np.ndarray], Floats]]:
    """Some nodes at a time: their indices in the block and in the grid, and their coordinates."""
    shape, nodes = part.shape[:-1], part.scheme.mesh.nodes
    size = int(np.prod(shape))
    for first in range(0, size, _CHUNK):
        local = np.unravel_index(np.arange(first, min(first + _CHUNK, size)), shape)
        index = part.scheme.mesh.unique(
            [i + s.start for i, s in zip(local, part.block, strict=True)]
        )
        yield local, index, np.column_stack([x[i] for x, i in zip(nodes, index, strict=True)])


def _payoff(part: Part, regime: int, points: Floats, axis: int, at: Floats) -> Floats:
    """The terminal payoff at points that are moved along an axis."""
    moved = points.copy()
    moved[:, axis] = at
    return part.scheme.model.payoff("terminal", regime, part.scheme.program.horizon, moved)


def _average_jumps(part: Part, regime: int, values: Floats) -> None:
    """A node on a jump stands for both sides; either side's value would bias it by half a gap."""
    for local, index, points in _chunks(part):
        faces = zip(index, part.scheme.mesh.shape, strict=True)
        inner = np.logical_and.reduce([(i > 0) & (i < count - 1) for i, count in faces])
        for axis, nodes in enumerate(part.scheme.mesh.nodes):
            i, x = index[axis][inner], points[inner]
            gaps = (nodes[i - 1] - nodes[i], nodes[i + 1] - nodes[i])
            nudge = np.maximum(
                _NUDGE, 2 * np.spacing(np.abs(nodes[i])) / np.minimum(-gaps[0], gaps[1])
            )
            near, far = (
                [
                    _payoff(part, regime, x, axis, nodes[i] + np.minimum(times * nudge, 0.5) * gap)
                    for gap in gaps
                ]
                for times in (1, 100)
            )
            held = values[local][inner]
            with np.errstate(invalid="ignore"):
                jump = np.abs(near[1] - near[0])
                is_jump = (jump > 0.5 * np.abs(far[1] - far[0])) & (jump > 1e-13 * np.abs(held))
                mean = (near[1] * gaps[1] - near[0] * gaps[0]) / (gaps[1] - gaps[0])
            # A node that took another value, by stopping or switching, keeps it.
            is_jump &= np.isfinite(mean) & (held == _payoff(part, regime, x, axis, nodes[i]))
            values[tuple(i[inner][is_jump] for i in local)] = mean[is_jump]


def _measure_distances(part: Part, regime: int, values: Floats) -> None:
    from scipy.spatial import KDTree

    with part.ranks.together(), explained(part.scheme.program):
        own = [*_border_points(part, regime, values)]
    border = [points for pieces in part.ranks.gather_all(own) for points in pieces if len(points)]
    if not border:
        return
    low, widths = part.scheme.program.box[:, 0], np.ptp(part.scheme.program.box, axis=1)
    periods, shares = (
        np.array(part.scheme.mesh.periodic, dtype=float),
        (np.concatenate(border) - low) / widths,
    )
    tree = KDTree(np.where(periods, shares % 1, shares), boxsize=periods)
    for local, _, points in _chunks(part):
        forbidden = np.isinf(values[local])
        distances = np.asarray(tree.query((points[forbidden] - low) / widths)[0])
        values[tuple(i[forbidden] for i in local)] = infeasible.encode(distances)


def _border_points(part: Part, regime: int, values: Floats) -> Iterator[Floats]:
    """Where the payoff turns infinite, between each allowed node and its neighbours."""
    for local, index, points in _chunks(part):
        allowed = np.isfinite(values[local])
        for axis, nodes in enumerate(part.scheme.mesh.nodes):
            for way in (-1, 1):
                own, inner = index[axis][allowed], points[allowed]
                if part.scheme.mesh.periodic[axis] and way < 0:
                    inner[own == 0, axis], own[own == 0] = nodes[-1], len(nodes) - 1
                outer = nodes[np.clip(own + way, 0, len(nodes) - 1)]
                crosses = np.isinf(_payoff(part, regime, inner, axis, outer))
                inner, outer = inner[crosses], outer[crosses]
                for _ in range(52 if len(inner) else 0):
                    middle = (inner[:, axis] + outer) / 2
                    is_out = np.isinf(_payoff(part, regime, inner, axis, middle))
                    outer[is_out], inner[~is_out, axis] = middle[is_out], middle[~is_out]
                yield inner
