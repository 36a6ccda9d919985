"""Typical sizes of the coefficients. They guide choices that affect only the cost of an answer."""

import math
from dataclasses import dataclass

import numpy as np

from costogo.analysis.intervals import distinct, finite, magnitude, mignitude, width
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
    """The arrays have an entry for each axis."""

    controlled_drift: Floats
    """The most by which the controls change the drift."""
    controlled_noise: Floats
    speeds: Floats
    volatilities: Floats
    """Typical ones, over the box."""
    pace: Floats
    """One over a typical time to cross the box."""
    discount: float
    least_discount: float
    is_ever_discounted: bool
    is_noisy: bool
    """Whether noise moves every continuous state."""
    has_noise: bool
    """Whether it moves any."""

    @property
    def top_speeds(self) -> Floats:
        """Typical ones, under the strongest controls that are bounded."""
        return np.asarray(np.maximum(self.speeds, finite(self.controlled_drift) / 2))

    @classmethod
    def of(cls, motion: Motion) -> "Sizes":
        intervals, program, d = motion.intervals, motion.program, len(motion.widths)
        boxes, changes, is_noisy = motion.slabs(motion.interior), [], True
        for regime in motion.kinds:
            ranges = intervals.ranges(regime.motion, boxes)
            by_slopes = np.zeros(ranges.shape[:2])
            for j, control in enumerate(regime.controls):
                variable = intervals.control(j)
                if control.is_interval:
                    slopes = magnitude(intervals.slopes(regime.motion, boxes, variable))
                    by_slopes += np.where(slopes > 0, slopes, 0) * width(boxes[:, [variable]])
            change = np.fmin(by_slopes, width(ranges)).max(axis=0).reshape(-1, d)
            changes.append([change[0], change[1:].max(axis=0, initial=0.0)])
            noise = magnitude(ranges).reshape(len(boxes), -1, d)[:, 1:, program.continuous_axes]
            is_noisy &= bool(noise.any((0, 1)).all())
        drift, variance = motion.on(boxes)
        deviation = typical(np.sqrt(variance)) / motion.widths
        nodes = distinct([regime.discount] for regime in program.regimes)
        discounts = intervals.ranges(nodes, boxes)
        whole = intervals.ranges(nodes, motion.slabs(program.box))
        of_drift, of_noise = np.max(changes, axis=0)
        return cls(
            controlled_drift=of_drift,
            controlled_noise=of_noise,
            speeds=np.median(typical(drift), axis=0),
            volatilities=np.median(deviation, axis=0) * motion.widths,
            pace=np.median(typical(drift) / motion.widths + 4 * deviation**2, axis=0),
            discount=float(middle(discounts).mean()),
            least_discount=float(whole.min()),
            is_ever_discounted=bool(whole.max() > 0),
            is_noisy=is_noisy,
            has_noise=bool(variance.any()),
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
