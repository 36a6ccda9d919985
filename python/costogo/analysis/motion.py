"""Ranges of the drift and the noise, and how far they carry the state: `b t ± 6 σ √t`."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from costogo.analysis.intervals import (
    ANYTHING,
    Intervals,
    distinct,
    finite,
    hull,
    magnitude,
    mignitude,
    slabs,
    width,
)
from costogo.model.checks import Floats

SLABS = 8
"""The parts that an axis is cut into, so that a pole or a steep place spoils only one."""
DEVIATIONS = 6.0
"""Of the noise: paths go further with a probability of 1e-9."""
# Of the box. Models are often singular at a face, as 1/x is, where paths spend no time.
_CLEARANCE = 1 / 32
# The sizes that an unbounded control is tried at; the search goes no further than the last.
_CONTROL_SIZES = 4.0 ** np.arange(-20, 21)
OUTWARD = np.array([-1.0, 1.0])


class Moments(NamedTuple):
    """Ranges of shape `(lanes, d, 2)`, over all regimes."""

    drift: Floats
    variance: Floats
    """In a unit of time."""


class Motion:
    """Here `v` is taken to be 0, and an unbounded control to be of its natural size."""

    def __init__(self, intervals: Intervals) -> None:
        self.intervals = intervals
        self.program = program = intervals.program
        self.widths = np.ptp(program.box, axis=1)
        clearances = np.where(program.integer, 0, _CLEARANCE * self.widths)
        self.interior = program.box - OUTWARD * clearances[:, None]
        self.kinds = list({tuple(r.motion): r for r in program.regimes}.values())
        """One regime for each distinct drift and noise."""

    def boxes(
        self, states: Floats, effort: float = math.inf, sizes: ArrayLike = ANYTHING
    ) -> Floats:
        """`effort` holds each control within so many times the size at which it is costly."""
        boxes = self.intervals.boxes(states, value=(0.0, 0.0), sizes=sizes)
        controls = boxes[:, self.intervals.control(0) :][:, : len(self.program.control_names)]
        anchors = np.clip(0.0, controls[..., :1], controls[..., 1:])
        if effort == 0:
            controls[...] = anchors
        elif controls.size and (math.isfinite(effort) or np.isinf(controls).any()):
            costly, fast = self._natural_sizes[..., None]
            natural = np.nan_to_num(np.minimum(costly, fast), posinf=1.0)
            bounded = np.where(np.isinf(controls), anchors + OUTWARD * natural, controls)
            controls[...] = np.clip(bounded, anchors - effort * costly, anchors + effort * costly)
        return boxes

    def slabs(self, box: Floats, effort: float = math.inf) -> Floats:
        """The boxes of `SLABS` slabs across each axis in turn."""
        cuts = np.linspace(box[:, 0], box[:, 1], SLABS + 1, axis=1)
        return self.boxes(np.concatenate([slabs(box, k, cuts[k]) for k in range(len(box))]), effort)

    def on(self, boxes: Floats) -> Moments:
        drifts, variances, d = [], [], len(self.widths)
        for regime in self.kinds:
            ranges = self.intervals.ranges(regime.motion, boxes).reshape(len(boxes), -1, d, 2)
            sizes = np.stack([mignitude(ranges[:, 1:]), magnitude(ranges[:, 1:])], axis=-1)
            drifts.append(ranges[:, 0])
            with np.errstate(over="ignore"):
                variances.append(np.square(sizes).sum(axis=1))
        return Moments(hull(np.array(drifts), axis=0), hull(np.array(variances), axis=0))

    def reach(self, start: Floats, duration: float, within: Floats) -> Floats:
        """A box that paths from `start` are unlikely to leave in that time, unless they jump."""
        if math.isinf(duration):
            return within
        box, d = np.clip(start, within[:, :1], within[:, 1:]), len(start)
        axes, sides = np.divmod(np.arange(2 * d), 2)
        for root in np.diff(np.sqrt(np.linspace(0, duration, SLABS + 1))):
            if np.array_equal(box, within):
                break
            faces = np.repeat(box[None], 2 * d, axis=0)
            faces[np.arange(2 * d), axes] = box[axes, sides, None]
            found = self.on(self.boxes(faces))
            speeds = OUTWARD[sides] * found.drift[np.arange(2 * d), axes, sides]
            noise = np.sqrt(found.variance[np.arange(2 * d), axes, 1])
            with np.errstate(invalid="ignore", over="ignore"):
                moves = np.fmax(speeds * duration / SLABS + DEVIATIONS * noise * root, 0)
            box = np.clip(box + OUTWARD * moves.reshape(d, 2), within[:, :1], within[:, 1:])
        return box

    def landing(self, start: Floats) -> Floats:
        """The hull of `start` and of where a jump or an intervention may take a state from it."""
        intervals, program, ends = self.intervals, self.program, [start]
        for k, law in enumerate(program.jump_laws):
            boxes = intervals.boxes(start, value=(0.0, 0.0), sizes=law.extent)
            places = {regime.jumps[k].to for regime in program.regimes}
            ends += [intervals.ranges(to, boxes)[0] for to in places]
        for k, kind in enumerate(zip(*(r.interventions for r in program.regimes), strict=True)):
            boxes = intervals.boxes(start, intervention=k)
            ends += [intervals.ranges(to, boxes)[0] for to in {one.to for one in kind}]
        return hull(np.array(ends), axis=0)

    def may_cross(self, axis: int, place: float, side: int, others: Floats) -> bool:
        """Whether noise or drift may carry a state through a place, towards one side."""
        face = others.copy()
        face[axis] = place
        boxes = self.intervals.boxes(face)
        drift, variance = (ranges[0, axis] for ranges in self.on(boxes))
        return bool(variance[1] > 0 or OUTWARD[side] * drift[side] > 0)

    @cached_property
    def _natural_sizes(self) -> Floats:
        """For each control, the size at which it costs as much as the payoffs vary by, and that at
        which it carries the state across the box. Neither depends on the units."""
        intervals, program, m = self.intervals, self.program, len(self.program.control_names)
        running = distinct([regime.running] for regime in program.regimes)
        terminal = distinct([regime.terminal] for regime in program.regimes)
        middle = program.box.mean(axis=1, keepdims=True)
        inner, centre = boxes = intervals.boxes(
            np.array([middle + OUTWARD * share * self.widths[:, None] for share in (0.25, 0)]),
            value=(0.0, 0.0),
        )
        controls = slice(intervals.control(0), intervals.control(m))
        bounds = centre[controls].copy()
        boxes[:, controls] = np.clip(0.0, bounds[:, :1], bounds[:, 1:])
        discounts = distinct([regime.discount] for regime in program.regimes)
        discount = finite(magnitude(intervals.ranges(discounts, centre[None]))).max()
        rate = max(1 / program.horizon, discount)
        costs, ends = (intervals.ranges(nodes, inner[None]) for nodes in (running, terminal))
        variation = finite(width(costs)).max() + rate * finite(width(ends)).max()
        variation, sizes = variation or finite(magnitude(costs)).max(), np.full((2, m), np.inf)
        centre[0] = min(program.horizon, 1 / (rate or 1.0)) / 2
        for j in range(m):
            trials = np.repeat(centre[None], len(_CONTROL_SIZES), axis=0)
            reach = centre[intervals.control(j)] + np.outer(_CONTROL_SIZES, OUTWARD)
            trials[:, intervals.control(j)] = np.clip(reach, *bounds[j])
            drift, variance = self.on(trials)
            speeds = width(drift) / self.widths + width(variance) / self.widths**2
            prices = width(intervals.ranges(running, trials)).max(axis=1)
            for k, (effects, unit) in enumerate([(prices, variation), (speeds.max(axis=1), rate)]):
                known = (effects > 0) & np.isfinite(effects)
                if 0 < unit < effects.max(where=known, initial=0.0):
                    levels = np.log(np.maximum.accumulate(effects[known]) / unit)
                    sizes[k, j] = np.exp(np.interp(0, levels, np.log(_CONTROL_SIZES[known])))
        return sizes


def typical(ranges: Floats) -> Floats:
    """The mean size of a number that is drawn evenly from each range; 0 if that is unbounded."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        across_zero = np.square(ranges).sum(axis=-1) / (2 * width(ranges))
        is_across = (ranges[..., 0] < 0) & (ranges[..., 1] > 0)
        return finite(np.where(is_across, across_zero, np.abs(ranges.mean(axis=-1))))


def middle(ranges: Floats) -> Floats:
    """0 for a range that is unbounded."""
    with np.errstate(invalid="ignore"):
        return finite(ranges.mean(axis=-1))
