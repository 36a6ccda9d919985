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


def rates(motion: Motion, box: Floats) -> dict[str, float]:
    """Each one's cause, and its greatest value in a box."""
    program, boxes = motion.program, motion.slabs(box)
    discounts = distinct([regime.discount] for regime in program.regimes)
    drift, variance = motion.on(boxes)
    # A control can seldom be made to cross, so only motion that none avoids counts.
    crossing = mignitude(drift) / motion.widths + 4 * variance[..., 0] / motion.widths**2
    return {
        "the discount": _greatest(motion, discounts, boxes),
        DRIFT: _stiffness(motion, boxes, np.ptp(box, axis=1) / SLABS),
        JUMPS: jump_rate(motion, boxes),
        "the moves between regimes": regime_rate(program.rates),
        "paths across the box": float(finite(crossing).max()),
    }


def jump_rate(motion: Motion, boxes: Floats) -> float:
    """With that of leaving a regime, if it is a function."""
    kinds = zip(*(regime.jumps for regime in motion.program.regimes), strict=True)
    rows = [regime.rates for regime in motion.program.regimes if regime.rates]
    leaving = [
        finite(magnitude(motion.intervals.ranges(row, boxes))).sum(axis=1).max() for row in rows
    ]
    own = (_greatest(motion, distinct([jump.rate] for jump in kind), boxes) for kind in kinds)
    return float(sum(own) + max(leaving, default=0.0))


def regime_rate(intensities: Floats) -> float:
    return float((intensities.sum(axis=1) - intensities.diagonal()).max())


def _greatest(motion: Motion, nodes: list[int], boxes: Floats) -> float:
    return float(finite(magnitude(motion.intervals.ranges(nodes, boxes))).max())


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
