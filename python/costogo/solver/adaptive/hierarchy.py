"""The resolutions that a solve may try, and the runs that it makes at them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from costogo.analysis import Scales
from costogo.analysis.spacing import GROWTH
from costogo.engine.mesh import MAX_CELLS, degree
from costogo.model.checks import Floats
from costogo.model.laws import USUAL_POINTS
from costogo.simulation.simulate import MAX_STEPS
from costogo.solver.adaptive import density
from costogo.solver.adaptive.estimates import largest
from costogo.solver.adaptive.layout import Layout
from costogo.solver.adaptive.time_grid import TimeGrid
from costogo.solver.fixed.runner import Run, Runner
from costogo.solver.fixed.stability import longest_stable_step
from costogo.solver.fixed.strides import trial_stride
from costogo.solver.fixed.work import bytes_of, expected_work_of_a_step

_COARSENING = 1.5
# By the number of states. A line is cheap, so it starts fine enough for a good policy too.
_FIRST_GAPS = (192, 32, 12, 8, 6, 6)
_FIRST_STEPS = (64, 32, 16, 16, 8, 8)
_MOST_STABILISING_STEPS = 200_000
_MOST_PILOT_STEPS = 128
# The spacing grows within one long step or cell beside a feature, which still resolves it.
_SLACK = 2.0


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


class GridHierarchy:
    """Turns resolutions into edges and times. What the user fixed stays as it is at `first`."""

    def __init__(self, runner: Runner, work: float, memory: float) -> None:
        """The first resolution keeps to the model's scales, as far as so much work allows."""
        self.runner = runner
        self.request = request = runner.request
        self.program = runner.program
        self._runs: dict[Resolution, Run] = {}
        self._seen: tuple[Run, density.Occupancy] | None = None
        with runner.ranks.together():
            self.scales = Scales.of(runner.analysis, request.region, request.tol)
            self._breakpoints = runner.analysis.features.edges
        self.most_points = min([MAX_CELLS, *(law.most_points for law in self.program.jump_laws)])
        self._relaxation = 1.0
        while not self._start(self.scales.relaxed(self._relaxation), work, memory):
            self._relaxation *= 2

    def unresolved(self, now: Resolution) -> Iterator[str]:
        """What a run misses for want of budget, or by the user's choice in spite of `tol`."""
        request, scales, program = self.request, self.scales, self.program
        if request.tol if request.fixes_time else self._relaxation > 1:
            times = self.times(now)
            if (longest := np.diff(times).max()) > scales.step:
                yield f"{scales.cause}, which needs steps of {scales.step:.2g}, not {longest:.2g}"
            if math.isfinite(program.horizon) and (excess := scales.in_time.excess(times)) > _SLACK:
                yield f"a brief change in time, which needs {excess:.2g} times shorter steps"
        if request.tol if request.edges else self._relaxation > 1:
            axes = zip(program.state_names, scales.in_space, self.edges(now), strict=True)
            for name, spacing, edges in axes:
                excess = spacing.relaxed(degree(request.interpolation)).excess(edges)
                if excess > _SLACK:
                    yield f"a narrow feature in {name!r}, which needs cells {excess:.2g} × finer"
        counts = [
            len(law.quadrature(now.counts[-1])[1]) for law in program.jump_laws if law.continuous
        ]
        if counts and (excess := scales.jump_points / max(counts)) > _SLACK:
            yield f"a narrow feature where jumps land, which needs {excess:.2g} times the sizes"

    def _start(self, scales: Scales, work: float, memory: float) -> bool:
        """Sets the first resolution. False if it is unaffordable, and coarser scales would help."""
        request, program, d = self.request, self.program, len(self.program.box)
        gaps = degree(request.interpolation)
        # A control of the noise follows the second derivative, and the edge of an infeasible set
        # should pass some nodes at each step. Both need more cells.
        is_nonsmooth = (
            self.runner.sizes.controlled_noise.any() and len(program.control_names) == 1
        ) or program.has_terminal_constraint
        usual = max(3, math.ceil(_FIRST_GAPS[d - 1] * (3 if d == 1 and is_nonsmooth else 1) / gaps))
        self._usual_cells, self._extra = usual, []
        for spacing, width in zip(scales.in_space, np.ptp(program.box, axis=1), strict=True):
            # The coarsest of an estimate's grids has two gaps between nodes in each width.
            finest = spacing.relaxed(gaps / 2 / _COARSENING**2)
            self._extra.append(finest.extra(width / usual, GROWTH / _COARSENING**2))
        cells = [usual + math.ceil(extra[-1]) for _, extra in self._extra]
        edges = request.edges or tuple(program.box)
        self._layouts = [Layout.like(*pair) for pair in zip(edges, self._breakpoints, strict=True)]
        if request.edges is not None:
            cells, self._extra = [len(axis) - 1 for axis in request.edges], []
        least = _FIRST_STEPS[d - 1] * (2 if d == 1 and program.has_terminal_constraint else 1)
        usual_parts = 4 * math.ceil(least / (4 * max(4, 1 + len(self.runner.dates.every))))
        self.time_grid = TimeGrid.of(self.runner.analysis, scales, usual_parts // 4)
        longest = self.runner.time_scale / 4
        if math.isfinite(program.horizon) and self.time_grid.steps(4) <= MAX_STEPS:
            longest = np.diff(self.time_grid.times(1)).max()
        parts = max(usual_parts, 4 * math.ceil(longest / scales.step))
        points = max(
            USUAL_POINTS, math.ceil(min(_COARSENING**2 * scales.jump_points, self.most_points))
        )
        self.first = first = Resolution((*cells, points), 4 if request.fixes_time else parts)
        has_pulses = self.time_grid.steps(1) > 4 + 2 * len(self.time_grid.counts)
        is_finer = points > USUAL_POINTS or any(extra[-1] for _, extra in self._extra)
        if not (is_finer or (not request.fixes_time and (has_pulses or parts > usual_parts))):
            return True
        if max(cells) > MAX_CELLS or self.time_grid.steps(first.parts) > MAX_STEPS:
            return False
        scheme = self.runner.scheme(self.edges(first), points)
        return (
            self.expected_work(first) <= work and bytes_of(scheme, scheme.mesh.size, 10) <= memory
        )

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
        self._runs, self._seen = {}, None

    def edges(self, resolution: Resolution) -> tuple[Floats, ...]:
        given, cells = self.request.edges, resolution.counts[:-1]
        if given is not None and cells == self.first.counts[:-1]:
            return given
        layouts = self._layouts
        if self._extra:
            pairs = zip(layouts, self._extra, strict=True)
            layouts = [layout.mixed(*extra, self._usual_cells) for layout, extra in pairs]
        return tuple(layout.edges(n) for layout, n in zip(layouts, cells, strict=True))

    def times(self, resolution: Resolution) -> Floats:
        request, parts = self.request, resolution.parts
        if math.isinf(self.program.horizon):
            return np.array([0, 4 * (request.dt or self.runner.time_scale / 16) / parts])
        if request.steps is not None:
            steps = math.ceil(request.steps * parts / 4)
            return self.runner.dates.even_times(self.program.horizon, steps)
        return self.time_grid.times(parts)

    def stabilised(self, resolution: Resolution) -> Resolution:
        """With more steps, if the run with a quarter of them would be unstable."""
        with self.runner.ranks.together():
            edges = self.edges(resolution)
            longest = longest_stable_step(self.runner.analysis, self.request, edges)
        if self.request.fixes_time or math.isinf(longest):
            return resolution
        more = 4 * float(np.diff(self.times(resolution)).mean()) / longest
        most = _MOST_STABILISING_STEPS // self.time_grid.steps(4)
        parts = 4 * min(math.ceil(resolution.parts * more / 4), most)
        return replace(resolution, parts=max(resolution.parts, parts))

    def expected_work(self, resolution: Resolution) -> float:
        scheme = self.runner.scheme(self.edges(resolution), resolution.counts[-1])
        steps = len(self.times(resolution)) * (20 * resolution.parts if scheme.is_stationary else 1)
        return steps * expected_work_of_a_step(scheme)

    def pilot(self, now: Resolution) -> tuple[Run, density.Occupancy]:
        """A cheap run on this grid, and where its paths go from the region."""
        pilot = self.run(self._pilot(now), density.pilot_samples(self.program))
        if self._seen is None or self._seen[0] is not pilot:
            self._seen = pilot, density.occupancy(pilot, self.request.region)
        return self._seen

    def adapt(self, now: Resolution, towards: Resolution) -> None:
        """Lays the cells out anew for another resolution, by what a run at this one shows."""
        (pilot, seen), cells = self.pilot(now), list(towards.counts[:-1])
        self._layouts = density.adapted(pilot, seen, self.runner, self._layouts, cells)
        self.forget()

    def error_by_axis(self, now: Resolution, points: Floats) -> Floats:
        """The share of the error in space that comes from each of the counts."""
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
        if not (is_searched and is_free) or program.has_terminal_constraint:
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
        if self.program.order_read > 0:
            return now.with_fewer_steps(4)
        most = max(1, _MOST_PILOT_STEPS // self.time_grid.steps(1))
        most = max(most, self.first.parts // 4)
        return now.with_fewer_steps(4) if now.parts // 4 <= most else Resolution(now.counts, most)
