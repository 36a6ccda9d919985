"""Where a step from a block can read the values: bounds on `x + b h ± σ √(q h)` over its nodes.

The split step's paths bend, so for them it is only a first guess, which misses correct.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from costogo.analysis import Intervals
from costogo.engine import Scheme
from costogo.engine.scheme import normal_quadrature
from costogo.model.checks import Floats
from costogo.parallel.blocks import Boxes
from costogo.tracing import Program
from costogo.tracing.coefficients import Coefficients

# Bounds are tighter on a thin slab, and it is the outer slabs that set the halo.
_SLABS = 16
# How far the probability modification pushes a foot. A `Constraint` face may exceed it.
_STRETCH = 2.0
# For each length that a foot lies beyond such a face, how far inside the value is read.
_READS_INWARD = {"open": 4.0, "constraint": 4.0, "no_outflow": 4.0, "reflecting": 1.0}
_OUTWARD = np.array([[-1.0], [1.0]])


def nonlocal_axes(program: Program) -> list[bool]:
    """Along which axes the halo may be the whole axis: where the state jumps, or is an integer."""
    ends = [transfer.to for regime in program.regimes for transfer in regime.transfers]
    axes = enumerate(program.integer)
    return [is_integer or any(program.moves(to, k) for to in ends) for k, is_integer in axes]


def varies_in_time(program: Program) -> bool:
    roots = []
    for regime in program.regimes:
        roots += [*regime.motion, *(node for transfer in regime.transfers for node in transfer.to)]
        controls = [*regime.controls, *(c for one in regime.interventions for c in one.controls)]
        roots += [node for control in controls for node in control.nodes]
    return "time" in program.reads(roots)


class Envelope:
    """Arrays here have the shape `(d, 2, lanes)`: an axis, its low and high end, and a slab.

    Each axis has lanes of its own, which cut the block across that axis.
    """

    def __init__(self, scheme: Scheme, block: Boxes) -> None:
        self._scheme, self._program = scheme, scheme.program
        self._intervals = Intervals(scheme.program)
        self._box = box = scheme.program.box[:, :, None]
        self._widths = box[:, 1:] - box[:, :1]
        self._faces = np.array(scheme.program.faces)[:, :, None]
        d, mesh = len(block), scheme.mesh
        states, self._periods = np.empty((d, 2, d, _SLABS + 1)), np.zeros((d, 1, d, _SLABS + 1))
        for k, (start, stop) in enumerate(block.tolist()):
            cuts = np.linspace(mesh.nodes[k][start], mesh.nodes[k][stop - 1], _SLABS + 1)
            # The last node of a periodic axis takes the step of the first, a lap further on.
            wraps = mesh.periodic[k] and stop == mesh.shape[k]
            states[k] = box[k, :, :, None] if wraps else cuts[[0, -1], None, None]
            states[k, :, k] = cuts, np.append(cuts[1:], cuts[-1])
            if wraps:
                states[k, :, k, -1], self._periods[k, 0, k, -1] = box[k, 0, 0], 1
        self._states = states.reshape(d, 2, -1)

    def reach(self, times: tuple[float, float], h: float) -> Floats:
        """A line `(low, high)` for each axis, for steps of at most `h` within these times.

        Movement that has no useful bound is left out, for misses to find. On a periodic axis the
        ends may lie beyond the box.
        """
        intervals, states, places = self._intervals, self._states.transpose(2, 0, 1), [self._states]
        boxes = intervals.boxes(states, times=times)
        for regime in self._program.regimes:
            places += self._feet(regime, boxes, h)
            for jump, law in zip(regime.jumps, self._program.jump_laws, strict=True):
                sizes = law.quadrature(self._scheme.jump_points)[0]
                ends = np.column_stack([sizes.min(axis=0), sizes.max(axis=0)])
                places.append(
                    self._landing(jump.to, intervals.boxes(states, times=times, sizes=ends))
                )
            for k, one in enumerate(regime.interventions):
                own = intervals.boxes(states, times=times, intervention=k)
                places.append(self._landing(one.to, own))
        d = len(self._box)
        lanes = (
            np.reshape(places, (-1, d, 2, d, _SLABS + 1)) + self._periods * self._widths[..., None]
        )
        own = np.einsum("pkekl->kepl", lanes).reshape(d, 2, -1)
        return self._folded(np.column_stack([own[:, 0].min(axis=1), own[:, 1].max(axis=1)]))

    def _feet(self, regime: Coefficients, boxes: Floats, h: float) -> Iterator[Floats]:
        # A step may be shorter than `h`, or be stopped early at a face.
        shifts = _OUTWARD * np.maximum(_OUTWARD * self._moves(regime.drift, boxes, h), 0)
        centres = self._states + shifts
        yield centres
        is_hard = ~np.isin(self._faces, ["reflecting", "periodic"])
        deviations = np.sqrt(len(regime.noise))
        if splitting := self._scheme.splitting:
            deviations = max(deviations, *normal_quadrature(splitting.noise_points)[0])
        for column in regime.noise:
            moves = self._moves(column, boxes, deviations * np.sqrt(h))
            spreads = _OUTWARD * np.abs(moves).max(axis=1, keepdims=True)
            leaves = is_hard & (spreads != 0) & (_OUTWARD * (centres + spreads - self._box) >= 0)
            stretched = centres + spreads * np.where(leaves.any(axis=(0, 1)), _STRETCH, 1.0)
            yield centres + spreads
            # A foot is stretched only if it stays in the box.
            yield np.where(is_hard, stretched.clip(self._box[:, :1], self._box[:, 1:]), stretched)

    def _moves(self, nodes: Sequence[int], boxes: Floats, factor: float) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            moves = self._ranges(nodes, boxes) * factor
        return np.where(np.abs(moves) < self._widths, moves, 0.0)

    def _landing(self, to: Sequence[int], boxes: Floats) -> Floats:
        ends = self._ranges(to, boxes)
        near = ends.clip(self._box[:, :1] - self._widths, self._box[:, 1:] + self._widths)
        return np.where(np.isfinite(ends), near, self._states)

    def _ranges(self, nodes: Sequence[int], boxes: Floats) -> Floats:
        return self._intervals.ranges(nodes, boxes).transpose(1, 2, 0)

    def _folded(self, reach: Floats) -> Floats:
        """Adds what is read inside the box for the feet that leave it."""
        box, outward = self._program.box, _OUTWARD.T
        depths = np.vectorize(lambda face: _READS_INWARD.get(face, 0.0))(self._faces[..., 0])
        inward = box - outward * depths * (outward * (reach - box))
        inward = np.where((depths > 0) & (outward * (reach - box) > 0), inward, reach)
        every = np.hstack([reach, inward])
        return np.column_stack([every.min(axis=1), every.max(axis=1)])
