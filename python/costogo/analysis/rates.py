"""Bounds on the rates that limit a step.

With a rate `λ`, steps far longer than `1/λ` all give one wrong answer, so that no comparison of
runs shows the error. The rates are those of the discount, of reversion and rotation (the spectral
radius of `|∂b/∂x|`), of jumps, of regimes, and of crossing the box.
"""

import numpy as np

from costogo.analysis.intervals import distinct, finite, magnitude, mignitude, width
from costogo.analysis.motion import SLABS, Motion
from costogo.model.checks import Floats

DRIFT = "the reversion or rotation of the drift"
JUMPS = "the jumps"
REGIMES = "the moves between regimes"


def rates(motion: Motion, box: Floats) -> dict[str, float]:
    """Each one's cause, and its greatest value in a box."""
    intervals, program, boxes = motion.intervals, motion.program, motion.slabs(box)

    def greatest(nodes: list[int]) -> float:
        return float(finite(magnitude(intervals.ranges(nodes, boxes))).max())

    jumps = range(len(program.jump_laws))
    drift, variance = motion.on(boxes)
    # A control can seldom be made to cross, so only motion that none avoids counts.
    crossing = mignitude(drift) / motion.widths + 4 * variance[..., 0] / motion.widths**2
    return {
        "the discount": greatest(distinct([regime.discount] for regime in program.regimes)),
        DRIFT: _stiffness(motion, boxes, np.ptp(box, axis=1) / SLABS),
        JUMPS: sum(greatest(distinct([r.jumps[k].rate] for r in program.regimes)) for k in jumps),
        REGIMES: regime_rate(program.rates),
        "paths across the box": float(finite(crossing).max()),
    }


def regime_rate(intensities: Floats) -> float:
    return float((intensities.sum(axis=1) - intensities.diagonal()).max())


def _stiffness(motion: Motion, boxes: Floats, thickness: Floats) -> float:
    d, radius = len(thickness), 0.0
    for drift in {regime.drift for regime in motion.kinds}:
        jacobian, changes = np.empty((d, d)), width(motion.intervals.ranges(drift, boxes))
        for k in range(d):
            across = slice(k * SLABS, (k + 1) * SLABS)
            slopes = magnitude(motion.intervals.slopes(drift, boxes[across], 1 + k))
            # A steep but low step, as of a smoothed sign, changes the drift by little.
            with np.errstate(divide="ignore", invalid="ignore"):
                jacobian[:, k] = finite(np.fmin(slopes, changes[across] / thickness[k])).max(axis=0)
        scaled = jacobian * motion.widths / motion.widths[:, None]
        radius = max(radius, float(np.abs(np.linalg.eigvals(scaled)).max()))
    return radius
