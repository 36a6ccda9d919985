"""The coarsest steps and cells that see everything which matters to a region.

An estimate compares runs, so it is blind to whatever all of them miss. Every run that it uses must
keep to these scales.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from costogo.analysis import landings
from costogo.analysis.analysis import Analysis
from costogo.analysis.events import event_costs
from costogo.analysis.features import point_size
from costogo.analysis.intervals import TIME, distinct, finite, hull, magnitude, slabs, width
from costogo.analysis.layers import layers
from costogo.analysis.motion import Moments
from costogo.analysis.rates import DRIFT, rates
from costogo.analysis.sizes import UNDISCOUNTED
from costogo.analysis.spacing import Spacing
from costogo.model.checks import Floats

RESOLVED = 0.5
"""Of the duration of a brief feature: a step that resolves it."""
# A rate times the longest step of all. The runs with a half and a quarter of it resolve the rate.
_STABLE = 2.0
# Of the tolerance: an effect that is bounded by this needs no resolving. The bounds are rough.
_HARMLESS = 1e-2
# Of the payoffs: what stands in for a tolerance that was not given.
_DIGITS = 1e-4
# Of the payoffs: the least value that `rtol` alone is taken to speak of.
_LEAST_VALUE = 1e-9
# Of the time scale: the rates count as far from the region as paths get in so short a time.
_FIRST_STEP = 1 / 16
# Of the box. A bowl or a slope is as wide as this, and no step that stays in the box passes it.
_BROAD = 0.45
# A control that is this many times the size at which it is costly costs too much to be used.
_EFFORT = 4.0


@dataclass(frozen=True, eq=False)
class Scales:
    steps: dict[str, float]
    """The longest step that each of some causes allows, at any time."""
    in_time: Spacing
    in_space: tuple[Spacing, ...]
    jump_points: float
    """The fewest in the quadrature of a continuous law."""
    memory: float
    """The time over which paths spread, before reversion, the discount or the horizon ends that."""

    @classmethod
    def of(
        cls, analysis: Analysis, region: Floats, tol: float | None, rtol: float | None = None
    ) -> "Scales":
        found = _Finder(analysis, region, tol, rtol)
        found.pulses()
        found.bumps()
        found.small_exits()
        found.dated_bumps(analysis.features.terminal_bumps, np.array([analysis.time_scale]))
        found.dated_bumps(analysis.features.event_bumps, analysis.program.calendar.dates)
        for axis in analysis.program.continuous_axes:
            found.layers(axis)
            found.lattice(axis)
        ends = [(0.0, analysis.time_scale), *map(tuple, analysis.program.box)]
        spacings = [Spacing(*pair) for pair in zip(ends, map(np.vstack, found.narrow), strict=True)]
        memory = min(found.duration, analysis.time_scale, 1 / (found.rates[DRIFT] or 1e-300))
        in_space, points = tuple(spacings[1:]), found.jump_points()
        return cls(found.steps, spacings[0], in_space, points, memory)

    @property
    def cause(self) -> str:
        """What limits the step most."""
        return min(self.steps, key=self.steps.__getitem__)

    @property
    def step(self) -> float:
        return self.steps[self.cause]

    def without(self, cause: str) -> "Scales":
        return replace(self, steps=self.steps | {cause: math.inf})

    def relaxed(self, factor: float) -> "Scales":
        in_space = tuple(spacing.relaxed(factor) for spacing in self.in_space)
        in_time = self.in_time.relaxed(factor)
        steps = {cause: factor * step for cause, step in self.steps.items()}
        points = self.jump_points / factor
        return Scales(steps, in_time, in_space, points, self.memory)


class _Finder:
    def __init__(
        self, analysis: Analysis, region: Floats, tol: float | None, rtol: float | None
    ) -> None:
        self.analysis, self.region = analysis, region
        self.motion = motion = analysis.motion
        self.program = program = motion.program
        self.narrow: list[list[Floats]] = [[np.empty((0, 3))] for _ in range(1 + len(region))]
        """For each variable, lines as in `Spacing.features`."""
        nearby = motion.reach(region, _FIRST_STEP * analysis.time_scale, motion.interior)
        self.seen_by_jumps = np.full(len(region), np.inf)
        """Along each axis, the narrowest bump once the noise has had a moment to widen it."""
        self.rates = rates(motion, nearby)
        self.steps = {cause: _STABLE / r if r else math.inf for cause, r in self.rates.items()}
        fading = analysis.sizes.least_discount
        self.duration = min(
            program.horizon, 1 / fading if fading > 0 else UNDISCOUNTED * analysis.time_scale
        )
        boxes = motion.slabs(program.box)
        running, endings = (
            finite(motion.intervals.ranges(nodes, boxes))
            for nodes in (self._nodes("running"), distinct(r.endings for r in program.regimes))
        )
        dated = np.abs(finite(event_costs(motion.intervals, program.box))).max(axis=1).sum()
        self.payoffs = float(np.ptp(endings) + self.duration * np.abs(running).max() + dated)
        """A rough bound on how much the value varies."""
        self.harmless = _HARMLESS * (
            tol or (rtol * _LEAST_VALUE if rtol else _DIGITS) * self.payoffs
        )

    def pulses(self) -> None:
        """Smooth variation in time, such as a bell or a period."""
        if math.isinf(self.program.horizon) or not self.program.reads_time:
            return
        intervals, regimes = self.motion.intervals, self.program.regimes
        transfers = [one for r in regimes for one in (*r.jumps, r.impulse) if one]
        nodes = [[*r.of_the_step, *r.stoppings, *r.switching, *r.conditions] for r in regimes]
        nodes += [[r.impulse.cost] for r in regimes if r.impulse]
        (box,) = intervals.boxes(self.program.box)
        wanted = distinct([*nodes, *(transfer.to for transfer in transfers)])
        ends = intervals.partition(wanted, box, TIME, tables=bool(self.program.callbacks))
        self.narrow[TIME].append(np.column_stack([ends[:-1], ends[1:], np.diff(ends)]))

    def bumps(self) -> None:
        """A strip or a wall needs nodes in it, and steps that are too short to pass over it."""
        bumps = self.analysis.features.bumps
        moving = bumps[bumps[:, 0] == TIME]
        self.narrow[TIME].append(moving[:, 1:] * [1, 1, RESOLVED])
        for axis, found, moments in self._within_reach(bumps, self._nodes("running")):
            self.narrow[1 + axis].append(found)
            places = found[:, :2].mean(axis=1)
            self._limit(_crossing(found[:, 2], moments), "a narrow feature", axis, places)

    def small_exits(self) -> None:
        """No step passes over one, but some node must be near enough to reach it."""
        for axis, found, _ in self._within_reach(self.analysis.features.exit_bumps):
            self.narrow[1 + axis].append(found)

    def dated_bumps(self, bumps: Floats, dates: Floats) -> None:
        """Back from a date a bump is carried along by the drift, and the noise widens it.

        A control can widen it too, but no control carries it away and keeps it narrow.
        """
        horizon, motion = self.program.horizon, self.motion
        for axis, found, moments in self._within_reach(bumps):
            self.narrow[1 + axis].append(found)
            first = float(_crossing(found[:, 2], moments).min())
            if first >= horizon:
                continue
            self.narrow[TIME].append(np.column_stack([dates, dates, np.full(len(dates), first)]))
            drift = hull(finite(motion.on(motion.slabs(motion.interior, 0)).drift[:, axis]), axis=0)
            for age in np.geomspace(first, horizon, 1 + math.ceil(math.log2(horizon / first))):
                swept = hull(np.array([found[:, :2] - age * drift[::-1], found[:, :2]]), axis=0)
                spread = np.sqrt(found[:, 2] ** 2 + moments.variance[:, 0] * age / 2)
                self.narrow[1 + axis].append(np.column_stack([swept, spread]))

    def layers(self, axis: int) -> None:
        features, box, regimes = self.analysis.features, self.program.box, self.program.regimes
        exits = box[axis][np.array(self.program.faces[axis]) == "dirichlet"]
        # Reversion keeps the feet within a few deviations, however many steps there are.
        reverts = self.rates[DRIFT] * self.duration > 1
        for name, barriers in [
            ("exit", exits),
            ("stopping", features.stopping[axis]),
            ("running", features.jumps[axis]),
            ("terminal", features.terminal[axis][: None if reverts else 0]),
        ]:
            if not len(barriers):
                continue
            places, thickness, duration, action = layers(self.motion, self.region, axis, barriers)
            # Kinks and jumps that paths meet at will are resolved like any others.
            effect = np.full(len(places), self.payoffs) * ((name != "terminal") | (action > 1))
            if name == "stopping" or (name == "running" and not regimes[0].exits):
                extents = places[:, None] + np.outer(thickness, [-1, 1])
                nodes = distinct([r.running] if name == "running" else r.stoppings for r in regimes)
                change = self._change(nodes, axis, extents)
                effect = np.fmin(effect, change * (duration if name == "running" else 1))
            attempts = 1 + self.duration / duration * (action > 1)
            matters = effect * attempts * np.exp(-action) > self.harmless
            self.narrow[1 + axis].append(np.column_stack([places, places, thickness])[matters])
            self._limit(duration[matters] / RESOLVED, "a boundary layer", axis, places[matters])

    def lattice(self, axis: int) -> None:
        """Each of its points is to be an edge."""
        points = self.analysis.features.lattices[axis]
        if len(points) > 1:
            self.narrow[1 + axis].append(np.array([[*points[[0, -1]], np.diff(points).min()]]))

    def jump_points(self) -> float:
        return landings.points_needed(self.motion, self.region, self.seen_by_jumps)

    def _within_reach(
        self, bumps: Floats, costs: list[int] | None = None
    ) -> list[tuple[int, Floats, Moments]]:
        """By axis, the bumps that paths from the region may meet, and the motion across each.

        One as narrow as a point counts only if it adds much to some running `costs`.
        """
        program, motion, groups = self.program, self.motion, []
        spans = np.append(0, motion.widths)[bumps[:, 0].astype(int)]
        bumps = bumps[bumps[:, 3] < _BROAD * spans]
        if not len(bumps):
            return []
        transfers = program.jump_laws or program.has_impulse or any(program.moved_by_events)
        reach = motion.reach(self.region, math.inf if transfers else program.horizon, program.box)
        for axis, ends in enumerate(program.box):
            found = np.unique(bumps[bumps[:, 0] == 1 + axis, 1:], axis=0)
            low, high = ends if "periodic" in program.faces[axis] else reach[axis]
            found = found[(found[:, 1] >= low) & (found[:, 0] <= high) & (found[:, 2] > 0)]
            counts = found[:, 2] > point_size(found[:, 1], ends)
            if costs and not counts.all():
                mass = finite(self._change(costs, axis, found[:, :2])) * found[:, 2]
                counts |= mass / motion.widths[axis] * self.duration > self.harmless
            if len(found := found[counts]):
                inside = self._slabs(motion.interior, axis, found[:, :2])
                drift, variance = motion.on(motion.boxes(inside, _EFFORT))
                spread = variance[:, axis, 0] * _FIRST_STEP * self.analysis.time_scale
                narrowest = np.sqrt(found[:, 2] ** 2 + spread).min()
                self.seen_by_jumps[axis] = min(self.seen_by_jumps[axis], narrowest)
                groups.append((axis, found, Moments(drift[:, axis], variance[:, axis])))
        return groups

    def _change(self, nodes: list[int], axis: int, extents: Floats) -> Floats:
        """By how much some nodes may vary across each extent."""
        boxes = self.motion.boxes(self._slabs(self.region, axis, extents))
        return np.asarray(width(self.motion.intervals.ranges(nodes, boxes)).max(axis=1))

    def _slabs(self, others: Floats, axis: int, extents: Floats) -> Floats:
        cuts = np.clip(extents, *self.program.box[axis]).ravel()
        return slabs(others, axis, cuts)[::2] if len(cuts) else np.empty((0, *others.shape))

    def _nodes(self, name: str) -> list[int]:
        return distinct([getattr(regime, name)] for regime in self.program.regimes)

    def _limit(self, steps: Floats, what: str, axis: int, places: Floats) -> None:
        if len(steps):
            where = f"{self.program.state_names[axis]} = {places[steps.argmin()]:.6g}"
            cause = f"{what} near {where}"
            self.steps[cause] = min(float(steps.min()), self.steps.get(cause, math.inf))


def _crossing(widths: Floats, moments: Moments) -> Floats:
    """The least time in which drift or noise carries a state across each width."""
    speeds, variances = (finite(magnitude(ranges)) for ranges in moments)
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(widths / speeds, widths / variances * widths))
