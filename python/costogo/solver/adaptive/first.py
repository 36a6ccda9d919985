"""The resolution that a solve starts from: its finest run sees all that the analysis has found."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from costogo.analysis import Scales
from costogo.analysis.rates import JUMPS
from costogo.analysis.sizes import typical_motion
from costogo.analysis.spacing import GROWTH
from costogo.engine.mesh import degree
from costogo.model.checks import Floats
from costogo.model.laws import USUAL_POINTS
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.budget import Budget
from costogo.solver.adaptive.density import first_density
from costogo.solver.adaptive.layout import Layout, Levels
from costogo.solver.adaptive.method import first_interpolation, first_scheme, has_joint_error
from costogo.solver.adaptive.resolution import EqualSteps, Resolution, StationaryStep
from costogo.solver.adaptive.time_grid import GROUP, TimeGrid
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Runner
from costogo.solver.fixed.stability import longest_stable_step
from costogo.solver.fixed.work import expected_work
from costogo.solver.start import Loan

# The spacing grows within one long step or cell beside a feature, which still resolves it.
_SLACK = 2.0
# Between nodes, across the narrowest: so that the coarsest run still has a node in it.
_GAPS_IN_A_FEATURE = 3
# The first steps that are considered, from the most.
_STEPS = (128, 104, 84, 68, 56, 44, 36, 32, 28, 24, 20, 16, 12, 8, 4)


class Prior:
    """What the model and the region say of the resolution, before any run."""

    def __init__(self, runner: Runner, budget: Budget) -> None:
        self._runner, self._request, self._program = runner, runner.request, runner.program
        request, analysis, loan = runner.request, runner.analysis, runner.request.loan
        with runner.ranks.together():
            self._scales = scales = Scales.of(analysis, request.region, request.tol, request.rtol)
            self._method = (
                request.scheme or (loan.scheme if loan else first_scheme(analysis, scales.memory)),
                request.interpolation
                or (loan.interpolation if loan else first_interpolation(analysis)),
            )
            whole = Discretisation(tuple(runner.program.box), np.array([0, 1.0]), *self._method)
            if any(factor.only_jumps for factor in runner.scheme(whole).factors):
                self._scales = scales.without(JUMPS)  # their sub-step has room for many
            self.breakpoints = analysis.features.edges
            self.speeds, self.volatilities = typical_motion(analysis.motion, request.region)
        self.deviations = self.volatilities * math.sqrt(self._scales.memory)
        """How far the noise spreads paths along each axis."""
        travel = np.minimum(self.speeds * self._scales.memory, analysis.motion.widths)
        for axis in {axis for axes in self._program.moved_by_events for axis in axes}:
            # Events may carry it far, date after date.
            travel[axis] = max(
                travel[axis], 0 if self.deviations[axis] else analysis.motion.widths[axis]
            )
        self._densities = [
            first_density(analysis, axis, ends, self.deviations[axis], travel[axis])
            for axis, ends in enumerate(request.region)
        ]
        self._relaxation = 1.0
        self.first = self._resolution(budget)
        if self._scales is not scales and not (request.scheme or budget.allows(self.first)):
            # However few its steps, the split step has a sweep for each jump.
            self._scales, self._method = scales, ("euler", self._method[1])
            self.first = self._resolution(budget)
        while not budget.allows(self.first) and self._relaxation < 2**64:
            self._relaxation *= 2
            self.first = self._resolution(budget)
        if loan and budget.allows(lent := self._lent(loan)):
            self.first = lent
        if analysis.stores and budget.allows(tied := self._tied(self.first)):
            self.first = tied
        # Euler's method moves them, and a control may make them stiffer than the analysis shows.
        own, pace = float(np.diff(self.first.time.times).mean()), float(analysis.sizes.pace.max())
        self.step_of_paths = self._scales.step / GROUP
        if self._program.control_names:
            self.step_of_paths = min(GROUP * own, 1 / (GROUP * pace) if pace else math.inf)

    def layout(self, axis: int, places: Floats, density: Floats, interpolation: str) -> Layout:
        """With about this density of cells, and more at narrow features."""
        if self._program.integer[axis]:
            return Levels.of_range(self._program.box[axis])
        spacing = self._scales.in_space[axis].relaxed(
            self._relaxation * degree(interpolation) / _GAPS_IN_A_FEATURE
        )
        if len(spacing.features):
            near, widths = spacing.allowed(float(np.ptp(places)), GROWTH)
            both = np.union1d(places, near)
            density = np.maximum(
                np.interp(both, places, density), 1 / np.interp(both, near, widths)
            )
            places = both
        return Layout.of(places, density, self.breakpoints[axis])

    def density(self, axis: int, places: Floats) -> Floats:
        """That of the first grid, for one cell in all."""
        return np.asarray(np.interp(places, *self._densities[axis]))

    def stabilised(self, now: Resolution) -> Resolution:
        """With more steps, if the coarsest run in time would be unstable."""
        if isinstance(now.time, EqualSteps) or self._request.fixes_time:
            return now
        with self._runner.ranks.together():
            longest = longest_stable_step(self._runner.analysis, self._request, now.discretisation)
        more = GROUP * float(np.diff(now.time.times).mean()) / longest / self._relaxation
        return replace(now, time=now.time.refined(more)) if more > 1 else now

    def unresolved(self, now: Resolution) -> Iterator[str]:
        """What a run misses for want of budget, or by the user's choice in spite of `tol`."""
        request, scales, program = self._request, self._scales, self._program
        if request.has_tolerance if request.fixes_time else self._relaxation > 1:
            times = now.time.times
            if (longest := np.diff(times).max()) > scales.step:
                yield f"{scales.cause}, which needs steps of {scales.step:.2g}, not {longest:.2g}"
            if math.isfinite(program.horizon) and (excess := scales.in_time.excess(times)) > _SLACK:
                yield f"a brief change in time, which needs {excess:.2g} times shorter steps"
        if request.has_tolerance if request.edges else self._relaxation > 1:
            axes = zip(program.state_names, scales.in_space, now.discretisation.edges, strict=True)
            for name, spacing, edges in axes:
                excess = spacing.relaxed(degree(now.interpolation)).excess(edges)
                if excess > _SLACK:
                    yield f"a narrow feature in {name!r}, which needs cells {excess:.2g} × finer"
        counts = [
            len(law.quadrature(now.jump_points)[1]) for law in program.jump_laws if law.continuous
        ]
        if counts and (excess := scales.jump_points / max(counts)) > _SLACK:
            yield f"a narrow feature where jumps land, which needs {excess:.2g} times the sizes"

    def _resolution(self, budget: Budget) -> Resolution:
        request, program, scales = self._request, self._program, self._scales
        scales, (scheme, interpolation) = scales.relaxed(self._relaxation), self._method
        points = math.ceil(min(constants.COARSENING * scales.jump_points, budget.most_points))
        points = max(USUAL_POINTS, points)
        whole = Discretisation(
            tuple(program.box), np.array([0, 1.0]), scheme, interpolation, points
        )
        one_cell = self._runner.scheme(whole)
        # Beside infeasible states a policy looks a whole step ahead, and is of first order in that.
        worth = constants.SLIGHT_WORK if program.has_terminal_constraint else constants.FIRST_WORK
        allowed, d = (
            min(worth, budget.work_of_a_run) / self._relaxation,
            len(program.continuous_axes),
        )
        levels = float(np.prod(np.ptp(program.box[program.integer_axes], axis=1) + 1))
        dates, span = len(self._runner.dates.every), self._runner.time_scale
        least = GROUP * max(1 + dates, span / scales.step) if math.isfinite(program.horizon) else 0
        is_rough = self._runner.analysis.is_kinked or math.isinf(program.horizon)
        for steps in (n for n in _STEPS if is_rough or n <= constants.STEPS_IF_SMOOTH):
            gaps = max(constants.GAPS_FOR_A_STEP * steps, constants.LEAST_NODES ** (1 / max(d, 1)))
            taken = max(steps, least)
            if expected_work(one_cell, levels * gaps**d, taken, span / taken) <= allowed:
                break
        cells = gaps / max(degree(interpolation), constants.DEGREE if steps == _STEPS[-1] else 1)
        if (given := request.edges) and d:
            # Too many steps would only pile up the error of the given cells.
            gaps = degree(interpolation) * min(len(given[k]) - 1 for k in program.continuous_axes)
            steps = min(steps, GROUP * math.ceil(gaps / constants.GAPS_FOR_A_STEP / GROUP))
        layouts = [
            Layout.like(given[axis], self.breakpoints[axis])
            if given and not program.integer[axis]
            else self.layout(axis, places, cells * density, interpolation)
            for axis, (places, density) in enumerate(self._densities)
        ]
        is_joint = has_joint_error(self._runner.analysis) and not (given or request.fixes_time)
        if is_joint:
            # A long step keeps further from an exit than the cells need to.
            gaps = np.array([degree(interpolation) * one.counts.sum() for one in layouts])
            crossings = span * self._runner.sizes.top_speeds / np.ptp(program.box, axis=1)
            steps = max(
                steps, GROUP * math.ceil(max(crossings * gaps) / constants.GAPS_FOR_A_STEP / GROUP)
            )
        return Resolution(
            layouts=tuple(layouts),
            jump_points=points,
            time=self._time(scales, steps),
            scheme=scheme,
            interpolation=interpolation,
            is_joint=is_joint,
        )

    def _lent(self, loan: Loan) -> Resolution:
        """The first resolution, with each part of another in its place that resolves the scales."""
        own, request, scales = self.first, self._request, self._scales
        layouts, time = list(own.layouts), own.time
        for axis in self._program.continuous_axes if request.edges is None else ():
            edges = loan.edges[axis]
            lent, spacing = Layout.like(edges, self.breakpoints[axis]), scales.in_space[axis]
            is_fine = (
                spacing.relaxed(degree(own.interpolation) / _GAPS_IN_A_FEATURE).excess(edges)
                <= _SLACK
            )
            layouts[axis] = (
                lent if is_fine and lent.counts.max() >= constants.LEAST_CELLS else layouts[axis]
            )
        times = loan.times(self._runner.dates, self._program.horizon)
        if not request.fixes_time and GROUP * np.diff(times).max() <= _SLACK * scales.step:
            if isinstance(time, StationaryStep):
                time = StationaryStep(float(times[1]))
            elif isinstance(time, TimeGrid) and scales.in_time.excess(times) <= _SLACK:
                time = time.like(times)
        points = max(own.jump_points, loan.jump_points)
        return replace(own, layouts=tuple(layouts), time=time, jump_points=points)

    def _tied(self, now: Resolution) -> Resolution:
        """Steps that carry a store from edge to edge do not smear its kinks."""
        analysis, steps = self._runner.analysis, np.diff(now.time.times)
        if (
            self._request.edges
            or now.is_joint
            or self._request.fixes_time
            or not np.allclose(steps, steps[0], atol=0)
        ):
            return now
        span = analysis.dates.every[0]
        return replace(now, tied={axis: n * span for axis, n in analysis.stores.items()})

    def _time(self, scales: Scales, steps: int) -> TimeGrid | EqualSteps | StationaryStep:
        request, analysis = self._request, self._runner.analysis
        if math.isinf(self._program.horizon):
            dt = min(analysis.time_scale / steps, scales.step / GROUP)
            is_exact = not self._program.continuous_axes
            return StationaryStep(request.dt or dt * (constants.WITHOUT_CELLS if is_exact else 1))
        if request.steps:
            return EqualSteps(analysis.dates, self._program.horizon, request.steps)
        keep = np.array(request.keep or ())
        return TimeGrid.of(analysis, scales, steps, keep if len(keep) <= steps else keep[:0])
