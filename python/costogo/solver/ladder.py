"""The resolutions that a solve may try, and the runs that it makes at them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from costogo.engine.breaks import even_times, exercise_dates, kinks
from costogo.engine.mesh import degree
from costogo.engine.survey import longest_step, steps_to_follow
from costogo.engine.terminal import may_forbid_ending
from costogo.model.checks import Floats
from costogo.solver import density
from costogo.solver.estimates import largest
from costogo.solver.layout import Layout
from costogo.solver.runner import JUMP_POINTS, Run, Runner
from costogo.solver.stability import longest_stable_step, order_read
from costogo.solver.strides import trial_stride
from costogo.solver.times import Calendar
from costogo.solver.work import expected_work_of_a_step

_COARSENING = 1.5
# By the number of states. A line is cheap, so it starts fine enough for a good policy too.
_FIRST_GAPS = (192, 32, 12, 8, 6, 6)
_FIRST_STEPS = (64, 32, 16, 16, 8, 8)
_MOST_FIRST_STEPS = 20_000
_MOST_STEADYING_STEPS = 200_000
_MOST_PILOT_STEPS = 128


@dataclass(frozen=True)
class Resolution:
    counts: tuple[int, ...]
    """The cells along each axis, then the points of a jump's quadrature."""
    parts: int
    """Proportional to the number of steps."""
    stride: int = 1
    """The steps from one search of the controls to the next."""

    def coarser(self, only: int | None = None) -> "Resolution":
        """With fewer of all the counts, or of one."""
        counts = [
            max(1, min(round(n / _COARSENING), n - 1)) if only in (None, k) else n
            for k, n in enumerate(self.counts)
        ]
        return replace(self, counts=tuple(counts))

    def with_fewer_steps(self, divisor: int) -> "Resolution":
        return replace(self, parts=max(1, self.parts // divisor))


class Ladder:
    """Turns resolutions into edges and times. What the user fixed stays as it is at `first`."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.request = request = runner.request
        self.program = program = runner.program
        self.calendar = Calendar.of(
            program, runner.dates, runner.time_scale, is_kinked=runner.is_kinked
        )
        d = len(program.box)
        with runner.ranks.together():
            pins = [kinks(program, axis) for axis in range(d)]
            layers = min(
                runner.time_scale / longest_step(program, request.region), _MOST_FIRST_STEPS
            )
            least = _FIRST_STEPS[d - 1] * (2 if d == 1 and may_forbid_ending(program) else 1)
            steps = max(least, steps_to_follow(program, request.region), layers)
        edges = request.edges or tuple(program.box)
        self._layouts = [Layout.like(*pair) for pair in zip(edges, pins, strict=True)]
        # A control of the noise follows the second derivative, and the edge of an infeasible set
        # should pass some nodes at each step. Both need more cells.
        is_delicate = (
            runner.survey.shaking.any() and len(program.control_names) == 1
        ) or may_forbid_ending(program)
        gaps = _FIRST_GAPS[d - 1] * (3 if d == 1 and is_delicate else 1)
        cells = [max(3, math.ceil(gaps / degree(request.interpolation)))] * d
        if request.edges is not None:
            cells = [len(axis) - 1 for axis in request.edges]
        parts = 4 * math.ceil(steps / self.calendar.steps(4))
        self.first = Resolution((*cells, JUMP_POINTS), 4 if request.fixes_time else parts)
        self._runs: dict[Resolution, Run] = {}

    def run(self, resolution: Resolution, keep: tuple[float, ...] | None = (0.0,)) -> Run:
        """A run that has been made before is not made again, if it keeps enough."""
        run = self._runs.get(resolution)
        if run is None or keep not in (run.keep, (0.0,)):
            edges, times = self.edges(resolution), self.times(resolution)
            run = self._runs[resolution] = self.runner.run(
                edges, times, keep, resolution.counts[-1], resolution.stride
            )
        return run

    def forget(self) -> None:
        self._runs = {}

    def edges(self, resolution: Resolution) -> tuple[Floats, ...]:
        given, cells = self.request.edges, resolution.counts[:-1]
        if given is not None and cells == self.first.counts[:-1]:
            return given
        return tuple(layout.edges(n) for layout, n in zip(self._layouts, cells, strict=True))

    def times(self, resolution: Resolution) -> Floats:
        request, parts = self.request, resolution.parts
        if math.isinf(self.program.horizon):
            return np.array([0, 4 * (request.dt or self.runner.time_scale / 16) / parts])
        if request.steps is not None:
            steps = math.ceil(request.steps * parts / 4)
            return even_times(self.program.horizon, steps, exercise_dates(self.program))
        return self.calendar.times(parts)

    def steadied(self, resolution: Resolution) -> Resolution:
        """With more steps, if the run with a quarter of them would be unstable."""
        with self.runner.ranks.together():
            longest = longest_stable_step(self.program, self.request, self.edges(resolution))
        if self.request.fixes_time or math.isinf(longest):
            return resolution
        more = 4 * float(np.diff(self.times(resolution)).mean()) / longest
        most = _MOST_STEADYING_STEPS // self.calendar.steps(4)
        parts = 4 * min(math.ceil(resolution.parts * more / 4), most)
        return replace(resolution, parts=max(resolution.parts, parts))

    def expected_work(self, resolution: Resolution) -> float:
        scheme = self.runner.scheme(self.edges(resolution), 0.0, resolution.counts[-1])
        steps = len(self.times(resolution)) * (20 * resolution.parts if scheme.is_stationary else 1)
        return steps * expected_work_of_a_step(scheme)

    def adapt(self, now: Resolution, towards: Resolution) -> None:
        """Lays the cells out anew for another resolution, by what a run at this one shows."""
        horizon = self.program.horizon
        looks = None if math.isinf(horizon) else tuple((density.SHARES_OF_TIME * horizon).tolist())
        pilot, cells = self.run(self._pilot(now), looks), list(towards.counts[:-1])
        self._layouts = density.adapted(
            pilot, self.request, self._layouts, cells, is_noisy=self.runner.survey.is_noisy
        )
        self.forget()

    def blame(self, now: Resolution, points: Floats) -> Floats:
        """The share of the error in space that each of the counts is to blame for."""
        suspects = list(range(len(now.counts) - 1))
        suspects += [len(suspects)] * any(law.continuous for law in self.program.jump_laws)
        errors, pilot = np.zeros(len(now.counts)), self._pilot(now)
        errors[suspects] = 1
        if len(suspects) > 1:
            base = self.run(pilot).at_start(points)
            for k in suspects:
                errors[k] = largest(self.run(pilot.coarser(k)).at_start(points) - base) + 1e-300
        return np.asarray(errors / errors.sum())

    def stride(self, now: Resolution, towards: Resolution, points: Floats, tol: float) -> int:
        """The stride that another resolution can afford, by a trial near this one."""
        program, request, strides = self.program, self.request, self.runner.strides
        is_searched = (program.control_names or program.impulse_names) and request.search is None
        is_free = math.isfinite(program.horizon) and not request.fixes_time
        if not (is_searched and is_free) or may_forbid_ending(program):
            return 1
        usual, times = now.coarser(), self.times(now)
        trial = replace(usual, stride=trial_stride(now.stride, len(times) - 1))
        exposure = strides.exposure(times, trial.stride) - strides.exposure(times, now.stride)
        if exposure <= 0:
            return now.stride
        loss = largest(self.run(trial).at_start(points) - self.run(usual).at_start(points))
        return strides.affordable(self.times(towards), loss / exposure, tol)

    def _pilot(self, now: Resolution) -> Resolution:
        """The same grid with few steps; but not fewer than the first resolution found needful."""
        if order_read(self.program):
            return now.with_fewer_steps(4)
        most = max(1, _MOST_PILOT_STEPS // self.calendar.steps(1))
        if self.calendar.steps(self.first.parts) > _MOST_PILOT_STEPS:
            return Resolution(now.counts, self.first.parts)
        return now.with_fewer_steps(4) if now.parts // 4 <= most else Resolution(now.counts, most)
