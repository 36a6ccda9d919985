"""Typical sizes of the coefficients. They guide choices that affect only the cost of an answer."""

import math
from dataclasses import dataclass

import numpy as np

from costogo.analysis.intervals import distinct, finite, magnitude, mignitude
from costogo.analysis.motion import Motion, middle, typical
from costogo.model.checks import Floats

PRECISION = 1e-6
"""Of a step's change in the value: what the default search may leave ungained."""
UNDISCOUNTED = 100
"""In time scales: how long the future is taken to count for, if nothing discounts it."""
# The most that it may leave over the whole horizon, of the payoffs' variation and of the tolerance.
_OF_VARIATION, _OF_TOLERANCE = 1e-4, 1e-2


@dataclass(frozen=True, eq=False)
class Sizes:
    pace: Floats
    """For each axis, one over a typical time to cross the box."""
    discount: float
    least_discount: float
    is_ever_discounted: bool
    is_noisy: bool
    """Whether noise moves every state."""
    has_controlled_noise: bool

    @classmethod
    def of(cls, motion: Motion) -> "Sizes":
        intervals, program, d = motion.intervals, motion.program, len(motion.widths)
        boxes, is_noisy = motion.slabs(motion.interior), True
        for regime in motion.kinds:
            ranges = intervals.ranges(regime.motion, boxes)
            is_noisy &= bool(magnitude(ranges).reshape(len(boxes), -1, d)[:, 1:].any((0, 1)).all())
        drift, variance = motion.on(boxes)
        deviation = typical(np.sqrt(variance)) / motion.widths
        nodes = distinct([regime.discount] for regime in program.regimes)
        discounts = intervals.ranges(nodes, boxes)
        whole = intervals.ranges(nodes, motion.slabs(program.box))
        noise = [node for regime in motion.kinds for column in regime.noise for node in column]
        return cls(
            pace=np.median(typical(drift) / motion.widths + 4 * deviation**2, axis=0),
            discount=float(middle(discounts).mean()),
            least_discount=float(whole.min()),
            is_ever_discounted=bool(whole.max() > 0),
            is_noisy=is_noisy,
            has_controlled_noise="control" in program.reads(noise),
        )


def typical_motion(motion: Motion, box: Floats) -> tuple[Floats, Floats]:
    """Along each axis, the drift that carries all of a box one way, and the typical noise."""
    drift, variance = motion.on(motion.slabs(box))
    return np.abs(np.median(middle(drift), axis=0)), np.median(typical(np.sqrt(variance)), axis=0)


def search_precision(motion: Motion, region: Floats, duration: float, tol: float | None) -> float:
    """Less than `PRECISION` where most of a step's change is owed to what no control alters."""
    intervals, regimes = motion.intervals, motion.program.regimes
    boxes = motion.slabs(region)
    running, terminal, discount = (
        intervals.ranges(distinct([getattr(regime, name)] for regime in regimes), boxes)
        for name in ("running", "terminal", "discount")
    )
    fading = min(1.0, duration * finite(magnitude(discount)).max())
    change = (
        duration * finite(mignitude(running)).max() + fading * finite(mignitude(terminal)).max()
    )
    variation = duration * np.ptp(finite(running)) + np.ptp(finite(terminal))
    allowed = min(_OF_VARIATION * variation or math.inf, _OF_TOLERANCE * (tol or math.inf))
    return min(PRECISION, float(allowed / change)) if change else PRECISION
