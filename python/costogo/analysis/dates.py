"""The times at which something jumps, kinks or is allowed."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from costogo.analysis.intervals import TIME, Breakpoints, Intervals, distinct
from costogo.model.checks import Floats
from costogo.tracing import Program

INSTANT = 1e-4
"""Of the horizon: a decision that is allowed for no longer, as by `np.isclose`, has one date."""
ROUNDING = 1e-12
"""Of the horizon: times that differ by less are one time, computed in two ways."""


@dataclass(frozen=True, eq=False)
class Dates:
    """Increasing times. But for the decisions, none is 0 or the horizon."""

    jumps: Floats
    """Those that every time grid must have: the events, the decisions, the coefficients' jumps."""
    kinks: Floats
    """The others, at which the coefficients are continuous."""
    decisions: Floats
    """Those at which `stopping` or the impulse jumps, so that the value may jump in time."""
    instants: Floats
    """A line for each brief window of a decision: its first time, its date and its last time."""
    slack: float

    @classmethod
    @cache
    def none(cls) -> "Dates":
        return cls(np.empty(0), np.empty(0), np.empty(0), np.empty((0, 3)), 0.0)

    @classmethod
    def of(cls, exact: Intervals, sampled: Intervals) -> "Dates":
        """Jumps are also taken from the tables that stand in for callbacks."""
        program, horizon = exact.program, exact.program.horizon
        if math.isinf(horizon) or not (program.reads_time or program.has_events):
            return cls.none()
        kinks, jumps, edges, windows = [], [], [np.empty(0)], [np.empty((0, 3))]
        for intervals in {id(one): one for one in (exact, sampled)}.values():
            coefficients = _of_coefficients(intervals)
            decisions = _of_decisions(intervals)
            jumps.append(coefficients.after[coefficients.is_jump])
            if intervals is exact:
                kinks += [found.after[~found.is_jump] for found in (coefficients, *decisions)]
            for found in decisions:
                brief, lasting = _split(found, program)
                windows.append(brief)
                edges.append(lasting)
        slack = ROUNDING * horizon
        instants = np.concatenate(windows)
        instants = instants[np.argsort(instants[:, 1])]
        instants[:, 1] = program.calendar.meant(instants[:, 1])
        ends = np.array([0, horizon])
        decided = _joined(instants[:, 1], _joined(ends, np.concatenate(edges), slack)[1:-1], slack)
        decided = program.calendar.meant(decided)
        further = program.calendar.meant(np.concatenate(jumps))
        jumped = _joined(
            _joined(np.union1d(ends, program.calendar.dates), decided, slack), further, slack
        )
        bent = program.calendar.meant(np.concatenate(kinks))
        bent = _joined(jumped, bent[np.isnan(_date_of(instants, bent, slack))], slack)
        return cls(jumped[1:-1], np.setdiff1d(bent, jumped), decided, instants, slack)

    @cached_property
    def every(self) -> Floats:
        return np.union1d(self.jumps, self.kinks)

    def meant(self, times: ArrayLike) -> Floats:
        """The times, with those in a window or within rounding of a jump moved to its date."""
        times = np.asarray(times, dtype=float)
        if not len(self.jumps) + len(self.instants):
            return times
        of_instants = _date_of(self.instants, times, self.slack)
        of_jumps = _date_of(_points(self.jumps), times, self.slack)
        dates = np.where(np.isnan(of_instants), of_jumps, of_instants)
        return np.where(np.isnan(dates), times, dates)

    def may_decide(self, times: ArrayLike) -> NDArray[np.bool_]:
        """False within a window but on its date, where a decision would be taken twice."""
        times = np.asarray(times, dtype=float)
        dates = _date_of(self.instants, times, 0.0)
        return np.asarray(np.isnan(dates) | (np.abs(dates - times) <= self.slack))

    def is_instant(self, t: float) -> bool:
        return bool(np.isfinite(_date_of(self.instants, np.asarray(t), self.slack)))

    def even_times(self, end: float, steps: int) -> Floats:
        """Equal steps from 0, with the time nearest to each jump moved onto it.

        A jump that finds that time taken, or has none, adds a step.
        """
        times = end * (np.arange(steps + 1) / steps)
        dates = self.jumps[self.jumps < end - self.slack]
        if steps > 1:
            nearest = np.clip(np.rint(dates / end * steps), 1, steps - 1).astype(int)
            order = np.argsort(-np.abs(dates - times[nearest]), kind="stable")
            times[nearest[order]] = dates[order]
        return np.union1d(times, dates)


def _of_coefficients(intervals: Intervals) -> Breakpoints:
    program = intervals.program
    nodes = distinct(
        [
            *regime.of_the_step,
            *regime.conditions,
            *(node for jump in regime.jumps for node in jump.to),
        ]
        for regime in program.regimes
    )
    return intervals.breakpoints(nodes, intervals.boxes(program.box)[0], TIME)


def _of_decisions(intervals: Intervals) -> list[Breakpoints]:
    """For each stopping, switch and impulse. Its rise is negative where it turns attractive."""
    program, found = intervals.program, []
    for node in distinct([*regime.stoppings, *regime.switching] for regime in program.regimes):
        found.append(intervals.breakpoints([node], intervals.boxes(program.box)[0], TIME, [1]))
    for impulse in dict.fromkeys(regime.impulse for regime in program.regimes if regime.impulse):
        bounds = [node for one in impulse.controls if one.is_interval for node in one.nodes]
        nodes, weights = [impulse.cost, *bounds, *impulse.to], [1] + [1, -1] * (len(bounds) // 2)
        (box,) = intervals.boxes(program.box, intervention=0)
        found.append(intervals.breakpoints(nodes, box, TIME, weights))
    return found


def _split(found: Breakpoints, program: Program) -> tuple[Floats, Floats]:
    """The instants of one decision, and its other jumps, each on the side where it is cheaper."""
    horizon, slack = program.horizon, ROUNDING * program.horizon
    before, after, rise = (row[found.is_jump] for row in (found.before, found.after, found.rise))
    # Where a decision turns possible is surer than where it turns cheaper, as with a new price.
    counted = ~np.isfinite(rise) if not np.isfinite(rise).all() else np.ones(len(rise), bool)
    firsts, lasts = np.append(0.0, after[counted]), np.append(before[counted], horizon)
    opens, closes = np.append(True, ~(rise[counted] > 0)), np.append(~(rise[counted] < 0), True)
    is_brief = opens & closes & (lasts - firsts <= INSTANT * horizon)
    for k in np.flatnonzero(is_brief[1:] & is_brief[:-1]):
        is_brief[k + 1] &= ~is_brief[k]  # the gap between two windows is none itself
    firsts, lasts = firsts[is_brief], lasts[is_brief]
    dates = np.clip((firsts + lasts) / 2, firsts, lasts)
    # The date as the model wrote it, and not a float to the wrong side of a price's own jump.
    for exact in np.unique(program.numbers[np.isfinite(program.numbers)]), after[~counted]:
        written = _date_of(_points(exact), dates, slack)
        dates = np.where((written >= firsts) & (written <= lasts), written, dates)
    dates = np.where(firsts <= slack, 0.0, np.where(lasts >= horizon - slack, horizon, dates))
    instants = np.column_stack([np.minimum(firsts, dates), dates, np.maximum(lasts, dates)])
    edges = np.where(rise > 0, before, after)
    return instants, edges[np.isnan(_date_of(instants, edges, slack))]


def _points(times: Floats) -> Floats:
    """As windows of no length."""
    return np.broadcast_to(times[:, None], (len(times), 3))


def _date_of(windows: Floats, times: Floats, slack: float) -> Floats:
    """The nearest date whose window holds each time, or NaN."""
    if not len(windows):
        return np.full(np.shape(times), np.nan)
    later = np.searchsorted(windows[:, 1], times)
    first, date, last = np.moveaxis(
        windows[np.clip([later - 1, later], 0, len(windows) - 1)], -1, 0
    )
    gaps = np.where((times >= first - slack) & (times <= last + slack), abs(times - date), np.inf)
    return np.where(np.isinf(gaps).all(axis=0), np.nan, np.where(gaps[0] <= gaps[1], *date))


def _joined(times: Floats, further: Floats, slack: float) -> Floats:
    """Sorted times, and the further ones that are not within rounding of them or of each other."""
    times, further = (
        one[np.diff(one, prepend=-np.inf) > slack] for one in (times, np.sort(further))
    )
    is_new = np.isnan(_date_of(_points(times), further, slack))
    return np.union1d(times, further[is_new])
