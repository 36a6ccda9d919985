"""Where a model kinks, jumps or has a narrow bump along each state."""

from dataclasses import dataclass

import numpy as np

from costogo.analysis import events
from costogo.analysis.intervals import Intervals, distinct
from costogo.analysis.lattices import copies
from costogo.model.checks import Floats

# Places that are closer than `np.isclose` allows are one point, as in `np.isclose(x.stock, 0)`.
# These bound that distance in widths of the box, so that neither units nor origin decide.
_CLOSE = 2.1e-5
_LEAST_POINT, _MOST_POINT = 1e-7, 1e-4


@dataclass(frozen=True, eq=False)
class Features:
    """Breakpoints have an array for each axis. Bumps have lines as in `Intervals.bumps`."""

    terminal: tuple[Floats, ...]
    stopping: tuple[Floats, ...]
    jumps: tuple[Floats, ...]
    """Of the coefficients of a step, and where an exit begins."""
    events: tuple[Floats, ...]
    lattices: tuple[Floats, ...]
    """The copies that jumps of fixed sizes make of any breakpoint."""
    edges: tuple[Floats, ...]
    """All those, and the kinks of the running cost: a grid should have them among its edges."""
    terminal_bumps: Floats
    event_bumps: Floats
    exit_bumps: Floats
    bumps: Floats
    """Of all else, which paths must not step over."""

    @classmethod
    def of(cls, exact: Intervals, sampled: Intervals, box: Floats) -> "Features":
        """Within a box, which may be wider than the program's."""
        regimes, (sides,) = exact.program.regimes, exact.boxes(box)
        terminal = distinct([regime.terminal] for regime in regimes)
        stopping = distinct(regime.stoppings for regime in regimes)
        running = distinct([regime.running, *regime.switching] for regime in regimes)
        step = distinct([*regime.of_the_step, *regime.conditions] for regime in regimes)
        conditions = distinct(regime.conditions for regime in regimes)

        program, none = exact.program, np.empty(0)

        def places(nodes: list[int], *, only_jumps: bool = False) -> tuple[Floats, ...]:
            kept = [none] * len(box)
            for axis in program.continuous_axes:
                one = exact.breakpoints(nodes, sides, 1 + axis)
                kept[axis] = _plainest(one.before, one.after)[one.is_jump | (not only_jumps)]
            return tuple(map(_inner_points, kept, box))

        def along_continuous_axes(bumps: Floats) -> Floats:
            return (
                bumps[~np.isin(bumps[:, 0] - 1, program.integer_axes)]
                if program.integer_axes
                else bumps
            )

        ends, stops, jumps = places(terminal), places(stopping), places(step, only_jumps=True)
        dated = [none] * len(box)
        for _, axis, one in events.breakpoints(exact, box):
            dated[axis] = np.append(dated[axis], _plainest(one.before, one.after))
        own = list(
            map(np.concatenate, zip(ends, stops, jumps, dated, places(running), strict=True))
        )
        lattices = [copies(exact, box, axis, breakpoints) for axis, breakpoints in enumerate(own)]
        every = map(np.concatenate, zip(own, lattices, strict=True))
        tables = sampled.program.regimes
        lasting = distinct(
            [*regime.of_the_step, *regime.stoppings, *regime.switching] for regime in tables
        )
        prices = distinct([regime.impulse.cost] for regime in tables if regime.impulse)
        bumps = [sampled.bumps(lasting, sides), _at_faces(exact, jumps, box)]
        if prices:
            bumps.append(sampled.bumps(prices, sampled.boxes(box, intervention=0)[0]))
        at_the_end = sampled.bumps(distinct([regime.terminal] for regime in tables), sides)
        return cls(
            terminal=ends,
            stopping=stops,
            jumps=jumps,
            events=tuple(map(_inner_points, dated, box)) if program.has_events else tuple(dated),
            lattices=tuple(lattices),
            edges=tuple(
                _on_the_allowed_side(exact, sides, axis, _inner_points(places, box[axis]))
                for axis, places in enumerate(every)
            ),
            terminal_bumps=along_continuous_axes(at_the_end),
            event_bumps=along_continuous_axes(events.bumps(exact, box)),
            exit_bumps=along_continuous_axes(exact.bumps(conditions, sides)),
            bumps=along_continuous_axes(np.concatenate(bumps)),
        )


def point_size(places: Floats, ends: Floats) -> Floats:
    """What is narrower than this, at some places of an axis, is a point."""
    span = ends[1] - ends[0]
    return np.clip(_CLOSE * np.abs(places), _LEAST_POINT * span, _MOST_POINT * span)


def _plainest(before: Floats, after: Floats) -> Floats:
    """Of the floats on the two sides of each breakpoint, the one that a model would write."""
    pairs = zip(before.tolist(), after.tolist(), strict=True)
    return np.array([min(pair, key=lambda x: len(repr(abs(x)))) for pair in pairs])


def _on_the_allowed_side(intervals: Intervals, box: Floats, axis: int, places: Floats) -> Floats:
    """Moves the places at which `admissible` changes. A node there then feels it at any step."""
    for node in distinct([r.admissible] for r in intervals.program.regimes if len(places)):
        found = intervals.breakpoints([node], box, 1 + axis, [1])
        for place in np.where(found.rise > 0, found.after, found.before)[found.rise != 0]:
            is_same = np.abs(places - place) <= point_size(np.array(place), box[1 + axis])
            places = np.where(is_same, place, places)
    return np.unique(places)


def _inner_points(places: Floats, ends: Floats) -> Floats:
    """The middle of each cluster that is one point, unless that point is a face."""
    places = np.unique(np.concatenate([ends, places]))
    (gaps,) = np.nonzero(np.diff(places) > point_size(places[1:], ends))
    return np.asarray((places[gaps[:-1] + 1] + places[gaps[1:]]) / 2)


def _at_faces(intervals: Intervals, jumps: tuple[Floats, ...], box: Floats) -> Floats:
    """A strip along a reflecting or periodic face can be stepped over, as one inside can."""
    found = []
    for axis, (places, faces) in enumerate(zip(jumps, intervals.program.faces, strict=True)):
        gaps = np.abs(places[[0, -1]] - box[axis]) if len(places) else ()
        for side, gap in enumerate(gaps):
            if faces[side] in ("reflecting", "periodic"):
                found.append([1 + axis, *sorted([box[axis, side], places[-side]]), gap])
    return np.reshape(found, (-1, 4))
