"""Choosing the cells and the steps: estimate both errors, and refine whichever is too large."""

import math
from dataclasses import replace

import numpy as np

from costogo.engine.bad_values import BadNumberError
from costogo.engine.mesh import MAX_CELLS
from costogo.model.checks import Floats
from costogo.simulation.simulate import MAX_STEPS
from costogo.solver.adaptive.box import BoxProbe
from costogo.solver.adaptive.estimates import Estimate, extrapolate, largest, sample_points
from costogo.solver.adaptive.hierarchy import GridHierarchy, Resolution
from costogo.solver.adaptive.outflow import Outflow
from costogo.solver.fixed.runner import Answer, Run, Runner
from costogo.solver.fixed.work import bytes_of

WORK_WITH_TOL = 2.5e11
WORK_WITHOUT_TOL = 6e9
BYTES = 2 * 2**30
"""The budgets for each rank, which `effort` multiplies. Many states get thrice the work."""
_DIGITS = 1e-3
# The share of the tolerance that an estimate must come under, since it is no bound; a smaller
# one where a run takes so little work that going on costs next to nothing.
_MARGIN, _WIDE_MARGIN, _SLIGHT_WORK = 0.9, 0.5, 1e8
# Of the finest run's work: all the runs of one estimate.
_RUNS = 3.0
_RETRIES = 4


class Refinement:
    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.request = runner.request
        self.allowance = self.request.effort * runner.store.planned_ranks
        self.budget = self.allowance * (WORK_WITH_TOL if self.request.tol else WORK_WITHOUT_TOL)
        self.budget *= 3 if len(self.request.region) >= 3 else 1
        self.hierarchy = GridHierarchy(runner, self.budget / _RUNS, BYTES * self.allowance)
        self.now = self.hierarchy.first
        self.outflow = Outflow(runner)

    def answer(self) -> Answer:
        for _ in range(_RETRIES if self.runner.program.order_read > 0 else 0):
            try:
                return self._refine()
            except BadNumberError:
                if self.request.fixes_time:
                    raise
                # It may be the step that blew up, and not the problem.
                self.hierarchy.forget()
                self.now = replace(self.now, parts=4 * self.now.parts)
        return self._refine()

    def _refine(self, *, are_faces_new: bool = False) -> Answer:
        self.now = self.hierarchy.stabilised(self.now)
        self._plan()
        if not are_faces_new:
            self._has_changed_faces()
        if self.request.edges is None:
            self.hierarchy.adapt(self.now, self.now)
            if self.outflow.closed:
                # The value is steep beside a face that was just closed, which the first look blurs.
                self.hierarchy.adapt(self.now, self.now)
        if self.outflow.closed and self._has_changed_faces():
            return self._refine(are_faces_new=True)
        while True:
            self.now = self.hierarchy.stabilised(self.now)
            self._plan()
            whole, half = (
                self.hierarchy.run(self.now.with_fewer_steps(k), self.request.keep) for k in (1, 2)
            )
            points = sample_points(whole.function.scheme.mesh, self.request.region)
            estimate = self._estimate(points)
            finer = self._finer(estimate, whole, points)
            if finer == self.now:
                # The first grid may have been too coarse to judge the faces by.
                if self._has_changed_faces():
                    return self._refine(are_faces_new=True)
                return self._conclude(estimate, whole, half, points)
            del whole, half
            stride = self.hierarchy.stride(self.now, finer, points, self._tolerance(estimate))
            is_doubling = finer.counts == self.now.counts and finer.parts == 2 * self.now.parts
            if finer.counts[:-1] != self.now.counts[:-1]:
                self.hierarchy.adapt(self.now, finer)
            elif is_doubling and self.now.stride <= stride < 4 * self.now.stride:
                stride = self.now.stride  # so that the runs made so far serve again
            else:
                self.hierarchy.forget()
            self.now = replace(finer, stride=stride)

    def _has_changed_faces(self) -> bool:
        request = self.request
        if not (self.outflow.is_suspected and (request.edges is None or request.tol)):
            return False
        pilot, seen = self.hierarchy.pilot(self.now)
        points = sample_points(pilot.function.scheme.mesh, request.region)
        tol = request.tol or _DIGITS * largest(pilot.at_start(points))
        if has_changed := self.outflow.review(pilot, seen, lambda: self._probe(points), tol):
            self.hierarchy.forget()
        return has_changed

    def _estimate(self, points: Floats) -> Estimate:
        def samples(resolution: Resolution, *divisors: int) -> list[Floats]:
            runs = [self.hierarchy.run(resolution.with_fewer_steps(k)) for k in divisors]
            return [run.at_start(points) for run in runs]

        now, coarse = self.now, self.now.coarser()
        # An obstacle's edge sits at another place in each run, and would leave oscillations.
        may_extrapolate = not (self.runner.program.has_stopping or self.request.fixes_time)
        return Estimate.of(
            samples(now, 1, 2, 4),
            samples(coarse, 1, 2),
            samples(coarse.coarser(), 1)[0],
            ratio=min(n / m for n, m in zip(now.counts, coarse.counts, strict=True)),
            iteration_error=self.hierarchy.run(now).iteration_error,
            may_extrapolate=may_extrapolate,
            is_noisy=self.runner.sizes.is_noisy,
        )

    def _tolerance(self, estimate: Estimate) -> float:
        is_half_fixed = self.request.edges is not None or self.request.fixes_time
        return self.request.tol or _DIGITS * estimate.scale * (0.1 if is_half_fixed else 1)

    def _aims(self, estimate: Estimate, run: Run) -> tuple[float, float]:
        """What the errors in time and in space should come under."""
        request, time, space = self.request, estimate.time, estimate.space
        tol = self._tolerance(estimate)
        is_nearly_free = estimate.total <= _MARGIN * tol and run.work < _SLIGHT_WORK
        aim = max(
            (_WIDE_MARGIN if is_nearly_free else _MARGIN) * tol, 1e-12 * estimate.size, 1e-300
        )
        # Against an error that the user's choice fixes, the other need only be small.
        if request.edges is not None:
            wanted = max(
                aim - space, 0.2 * space, 0.2 * aim, 2 * estimate.mixed * (not request.tol)
            )
            return math.inf if request.fixes_time else wanted, math.inf
        if request.fixes_time:
            return math.inf, max(aim - time, 0.05 * time, 0.2 * aim)
        if estimate.total <= aim or time + space <= 0.5 * aim:
            return math.inf, math.inf
        return max(0.5 * aim, 0.8 * aim - space), max(0.5 * aim, 0.8 * aim - time)

    def _finer(self, estimate: Estimate, run: Run, points: Floats) -> Resolution:
        """The resolution to go on to: the same, if the aims are met or the budget is spent."""
        aims = self._aims(estimate, run)
        if estimate.time <= aims[0] and estimate.space <= aims[1]:
            return self.now
        more_steps, in_space = self._shortfalls(estimate, aims)
        order, more_cells = max(self.runner.program.order_read, 0), np.ones(len(self.now.counts))
        if order and more_steps > 1 and estimate.time > 0.1 * estimate.scale:
            in_space = 0  # some run was unstable, and says nothing of the grid
        if in_space > 1:
            shares = self.hierarchy.error_by_axis(self.now, points)
            # Half of the error is shared out evenly, since it was measured with few steps.
            shortfalls = in_space * (shares * np.sum(shares > 0.02) + 1) * (shares > 0.02) / 2
            more_cells = np.maximum(shortfalls, 1) ** (1 / estimate.space_order)
            more_cells[shares.argmax()] = max(more_cells[shares.argmax()], 1.25)
        if order and not self.request.fixes_time:
            more_steps = max(more_steps, min(more_cells.max(), 4) ** order)
        budget = self.budget
        # A tolerance that is far out of reach is not worth the whole budget.
        needed = _RUNS * run.work * more_steps * more_cells.prod()
        if needed > 1000 * budget and estimate.total > 1000 * min(aims):
            budget /= 10
        return self._affordable(more_cells, more_steps, run, budget)

    def _shortfalls(self, estimate: Estimate, aims: tuple[float, float]) -> tuple[float, float]:
        """By what factors the steps should grow, and the grid's error should fall."""
        in_time, in_space = estimate.time / aims[0], estimate.space / aims[1]
        more_steps = (1.1 * in_time) ** (1 / estimate.time_order) if in_time > 1 else 1.0
        if self.request.edges is not None:
            return more_steps, 0.0
        is_noisy, d = self.runner.sizes.is_noisy, len(self.request.region)
        if estimate.mixed > (0.5 if is_noisy or estimate.is_contracting else 0.1) * estimate.time:
            # What looks like an error in time changes with the grid, and may be the grid's.
            in_space = max(in_space, min(in_time, 4))
            more_steps = min(more_steps, 4 if is_noisy else 1 + estimate.is_contracting)
        if d >= 3 and in_space > 1 and estimate.space > 0.2 * estimate.time:
            # With many states a wasted step is costly, so the grid is settled first.
            more_steps = min(more_steps, 2 if in_space < 4 else 1)
        # The grid's error grows with the number of steps. Without noise, only cells that shrink in
        # step with them keep a kink sharp; on a line that is cheap.
        growth = min(more_steps, 8)
        if is_noisy:
            return more_steps, in_space * growth**0.15
        is_kept_in_step = d == 1 and estimate.space > 1e-3 * aims[1]
        return more_steps, max(in_space * growth, growth**estimate.space_order * is_kept_in_step)

    def _affordable(
        self, more_cells: Floats, more_steps: float, run: Run, budget: float
    ) -> Resolution:
        """A resolution that grows by these factors, or as nearly as is prudent and paid for."""
        now = self.now
        more_cells = np.minimum(more_cells, {2: 4, 3: 3}.get(len(now.counts), 2))
        more_steps = 2.0 if 1 < more_steps <= 2.3 else min(more_steps, 8)
        for power in (1, 0.7, 0.45, 0.25):
            counts = np.ceil(np.multiply(now.counts, more_cells**power) - 1e-9).astype(int)
            counts[-1] = min(counts[-1], max(self.hierarchy.most_points, now.counts[-1]))
            parts = 4 * math.ceil(now.parts * more_steps**power / 4)
            growth, scheme = np.prod(counts / now.counts), run.function.scheme
            if (
                self.runner.work + _RUNS * run.work * growth * parts / now.parts <= budget
                and bytes_of(scheme, growth * scheme.mesh.size, 10) <= BYTES * self.allowance
                and counts.max() <= MAX_CELLS
                and self.hierarchy.time_grid.steps(parts) <= MAX_STEPS
            ):
                return Resolution(tuple(counts.tolist()), parts, now.stride)
        return now

    def _conclude(self, estimate: Estimate, run: Run, half: Run, points: Floats) -> Answer:
        request, warnings = self.request, []
        self.hierarchy.forget()
        if estimate.extrapolates:
            with self.runner.ranks.together():
                extrapolate(run.function.history, half.function.history)
            # Values of second order allow a closer look at the policy, unless that would only show
            # a control of the noise the interpolant's oscillations.
            if not self.runner.sizes.controlled_noise.any() or estimate.space < 0.1 * estimate.time:
                run.function.step /= 4
        for missed in self.hierarchy.unresolved(self.now):
            warnings.append(
                f"The answer may be far off, whatever the estimate says: it does not resolve "
                f"{missed}. {self._remedy()}"
            )
        if request.edges is not None and request.tol is None:
            return Answer(run, None, estimate.extrapolates, tuple(warnings))
        tol = request.tol or _DIGITS * estimate.scale
        worth_naming = max(tol - estimate.total, 0.25 * tol, 1e-12 * estimate.size)
        box = self._probe(points).measure(worth_naming)
        box = max(box, self.outflow.error, key=lambda one: one.size)
        error = estimate.total + box.size
        # Three digits are an aim, not a promise.
        allowed = max(request.tol or 10 * tol, 2e-12 * estimate.size)
        if box.worst is not None and (box.size > tol or error > allowed):
            warnings.append(box.advice(self.runner.program))
        is_short = error > allowed and (estimate.total > _MARGIN * allowed or not warnings)
        if is_short and (request.tol or not request.fixes_time):
            warnings.append(self._shortfall(error))
        notes, closed = self.outflow.notes, tuple(self.outflow.closed)
        return Answer(run, error, estimate.extrapolates, tuple(warnings), notes, closed)

    def _probe(self, points: Floats) -> BoxProbe:
        coarse = self.now.coarser().with_fewer_steps(4 if self.now.parts > 4 else 2)
        edges, times = self.hierarchy.edges(coarse), self.hierarchy.times(coarse)
        return BoxProbe(self.runner, edges, times, coarse.counts[-1], coarse.stride, points)

    def _shortfall(self, error: float) -> str:
        aim = f"tol={self.request.tol:g}" if self.request.tol else "three digits"
        return f"The estimated error is {error:.2g}, which falls short of {aim}. {self._remedy()}"

    def _remedy(self) -> str:
        if self.request.edges is not None or self.request.fixes_time:
            return "Leave the cells and the steps to the solver, or give more of them."
        if self.now.counts[-1] >= self.hierarchy.most_points:
            return "The table of a jump's law is used whole: give finer (values, probabilities)."
        return (
            "The budget of work or memory is spent: raise `effort`, narrow the region, "
            "or try interpolation='legendre4' if the solution is smooth."
        )

    def _plan(self) -> None:
        # Half as much again is set aside for what may follow.
        self.runner.progress.plan(1.5 * _RUNS * self.hierarchy.expected_work(self.now))
