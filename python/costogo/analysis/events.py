"""Where the events of a program kink, jump or have a narrow bump, along its continuous states."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from costogo.analysis.intervals import Breakpoints, Intervals, distinct, magnitude, width
from costogo.model.checks import Floats
from costogo.tracing import Program
from costogo.tracing.operations import MAY_JUMP, MAY_KINK, operations_under

# An event that reads the time is looked at on each of so many dates. With more, only what all its
# dates share gets an edge, since each edge would then gain little. The estimate sees the rest.
_DATES_ONE_BY_ONE = 64


class Discontinuity(NamedTuple):
    event: int
    axis: int
    sides: tuple[float, float]
    """Neighbouring floats."""


def discontinuities(program: Program) -> list[Discontinuity]:
    every = [node for regime in program.regimes for one in regime.events for node in one.nodes]
    if not MAY_JUMP & operations_under(program.nodes, every):
        return []
    found = {
        Discontinuity(event, axis, sides)
        for event, axis, one in breakpoints(Intervals(program), program.box)
        for sides in zip(
            one.before[one.is_jump].tolist(), one.after[one.is_jump].tolist(), strict=True
        )
    }
    return sorted(found)


def breakpoints(intervals: Intervals, box: Floats) -> Iterator[tuple[int, int, Breakpoints]]:
    """Each with its event and its axis."""
    for event, nodes, sides in _views(intervals, box):
        for axis in intervals.program.axes_read(nodes) - set(intervals.program.integer_axes):
            yield event, axis, intervals.breakpoints(nodes, sides, 1 + axis)


def bumps(intervals: Intervals, box: Floats) -> Floats:
    """Lines as in `Intervals.bumps`."""
    found = [intervals.bumps(nodes, sides) for _, nodes, sides in _views(intervals, box)]
    return np.unique(np.concatenate([np.empty((0, 4)), *found]), axis=0)


def event_costs(intervals: Intervals, box: Floats) -> Floats:
    """For each event, the range of what all its dates may cost, if 0 is counted in."""
    program, totals = intervals.program, [np.empty((0, 2))]
    for event, dates in enumerate(program.calendar.schedules):
        nodes = distinct([regime.events[event].cost] for regime in program.regimes)
        boxes = intervals.boxes(box, intervention=program.has_impulse + event)
        ranges = intervals.ranges(nodes, boxes)
        totals.append(
            np.array([[ranges.min(initial=0), ranges.max(initial=0)]]) * (len(dates) or 1)
        )
    return np.concatenate(totals)


def reach(intervals: Intervals) -> Floats:
    """Along each axis, the most by which the intervals of some event change where it lands."""
    program, widths = intervals.program, np.ptp(intervals.program.box, axis=1)
    most = np.zeros(len(widths))
    for k, event in {pair for regime in program.regimes for pair in enumerate(regime.events)}:
        boxes, change = intervals.boxes(program.box, intervention=program.has_impulse + k), 0 * most
        for j in (j for j, control in enumerate(event.controls) if control.is_interval):
            slopes = magnitude(intervals.slopes(event.to, boxes, intervals.control(j)))[0]
            change[slopes > 0] += slopes[slopes > 0] * width(boxes[0, intervals.control(j)])
        most = np.fmax(most, np.fmin(change, widths))
    return most


def may_kink(program: Program) -> bool:
    """Whether a choice, or the form of some event, may leave the value with a kink."""
    events = [event for regime in program.regimes for event in regime.events]
    operations = operations_under(program.nodes, (node for one in events for node in one.nodes))
    return any(event.controls for event in events) or bool(MAY_KINK & operations)


def _views(intervals: Intervals, box: Floats) -> Iterator[tuple[int, list[int], Floats]]:
    """An event, its nodes, and the box of their inputs on one of its dates or on all."""
    program = intervals.program
    for event, dates in enumerate(program.calendar.schedules):
        nodes = distinct(regime.events[event].nodes for regime in program.regimes)
        is_dated = "time" in program.reads(nodes) and len(dates) <= _DATES_ONE_BY_ONE
        for times in np.c_[dates, dates] if is_dated or not len(dates) else [dates[[0, -1]]]:
            place = program.has_impulse + event
            yield event, nodes, intervals.boxes(box, times=times, intervention=place)[0]
