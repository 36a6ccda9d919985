"""Runs: solves of one program on a fixed grid, with fixed steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Analysis
from costogo.analysis.basins import basins
from costogo.analysis.beyond import Face
from costogo.analysis.sizes import PRECISION, search_precision
from costogo.engine import Mesh, Ranks, Scheme, Subdomain
from costogo.engine.resources import require_memory
from costogo.errors import TooLargeError
from costogo.model.checks import Floats, read_only
from costogo.solver.fixed import marching
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.kept_times import kept_steps, steps_around
from costogo.solver.fixed.schedule import GivenTimes, Schedule, TerminalLayer
from costogo.solver.fixed.settling import BURST, Settling
from costogo.solver.fixed.splitting import splitting
from costogo.solver.fixed.state import CheckpointStore, State
from costogo.solver.fixed.stationary.constants import SLICES, USUAL_ROUNDS
from costogo.solver.fixed.work import bytes_of, expected_work, work_of
from costogo.solver.progress import Progress
from costogo.solver.request import Request
from costogo.tracing import Program
from costogo.value.function import ValueFunction
from costogo.value.history import History

MAX_NODES = 2 * 10**9
"""On one rank."""
# Of the tolerance: what a march may lose where the value has settled. Fewer steps are all taken.
_SETTLED, _MANY_STEPS, _TO_SETTLE = 1e-2, 8 * BURST, 4.0
# Of `rtol`: the most of a step's change that the search may leave.
_OF_RTOL = 1e-2
# Without `tol`, that is so small a share of the tolerance at the largest value.
_DIGITS = 1e-3
_NO_TIMES = np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    function: ValueFunction
    times: Floats
    stride: int
    sampled_times: Floats
    """Those that it holds, whatever else it keeps."""
    steps: int
    work: float
    unbounded_optima: int
    iteration_error: float
    """A bound on the distance to the fixed point of an infinite horizon."""
    duration: float

    def sampled(self, times: Floats, points: Floats) -> Floats:
        """A line for each time, as `ValueFunction.sampled` gives it."""
        values = np.array([self.function.sampled(t, points) for t in times.tolist()])
        self.function.release()
        return values


@dataclass(frozen=True, eq=False)
class Answer:
    """The final run of a solve, with what is known of it."""

    run: Run
    _: KW_ONLY
    errors: Floats | None = None
    """A line of times, and one of the estimate at each."""
    sources: dict[str, float] = field(default_factory=dict)
    extrapolation: float = 0.0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    closed_faces: tuple[Face, ...] = ()


@dataclass(eq=False)
class Runner:
    """Makes the runs of one solve, and keeps count of them."""

    program: Program
    request: Request
    ranks: Ranks
    threads: int
    progress: Progress
    store: CheckpointStore

    def __post_init__(self) -> None:
        self.runs = self.evaluations = 0
        self.work = 0.0
        self._analyse()

    def change_box(self, box: Floats) -> None:
        """From now on, solves on this one."""
        if not np.array_equal(box, self.program.box):
            self.program = replace(self.program, box=read_only(box))
            self._analyse()

    def _analyse(self) -> None:
        self.analysis = analysis = Analysis(self.program)
        with self.ranks.together():
            self.sizes, self.dates, self._is_kinked = (
                analysis.sizes,
                analysis.dates,
                analysis.is_kinked,
            )
            self.time_scale, self.precision = analysis.time_scale, PRECISION
            if self.program.control_names or self.program.impulse_names:
                region, tol = self.request.region, self.request.tol
                self.precision = search_precision(analysis.motion, region, self.time_scale, tol)
                self.precision = min(self.precision, _OF_RTOL * (self.request.rtol or math.inf))
            self._splitting = splitting(analysis) if self.request.scheme != "euler" else None
        # Paths must cross the box, or the discount forget, several times within the horizon.
        pace = max(self.sizes.discount, *self.sizes.pace)
        self._varies = self.program.reads_time or self.program.has_events
        self._may_settle = not self._varies and pace * self.time_scale > _TO_SETTLE
        self.change_faces({})

    def change_faces(self, kinds: dict[tuple[int, int], str]) -> None:
        """From now on, solves with these in place of the model's own kinds of face."""
        self.program = self.analysis.program.with_faces(kinds)
        self._stationary, self._compiled = None, dict[tuple[str, int], Scheme]()
        if math.isinf(self.program.horizon):
            # SciPy is slow to import, and a horizon needs none of it.
            from costogo.solver.fixed.stationary.solver import StationarySolver

            self._stationary = StationarySolver(self.analysis, self.request.tol, self.request.guess)

    def scheme(self, grid: Discretisation, program: Program | None = None) -> Scheme:
        request, split = self.request, self._splitting if grid.scheme == "split" else None
        own, method = self.program, (grid.interpolation, request.truncation)
        mesh = Mesh(grid.edges, own.periodic, *method, own.integer_axes)
        scheme = Scheme(
            program or self.program, mesh, request.search, grid.jump_points, self.precision, split
        )
        if program is None:
            key = (
                grid.scheme,
                grid.jump_points * any(law.continuous for law in self.program.jump_laws),
            )
            scheme.compiled_like(self._compiled.setdefault(key, scheme))
        return scheme

    def expected_work(self, scheme: Scheme, shape: Sequence[float], steps: int, h: float) -> float:
        """Of a run with a scheme like this, on so many nodes along each axis."""
        if self._stationary:
            return self._stationary.cost(scheme, shape, h).work
        return expected_work(scheme, math.prod(shape), steps, h)

    def run(
        self,
        grid: Discretisation,
        keep: tuple[float, ...] | None,
        sampled: Floats = _NO_TIMES,
        program: Program | None = None,
        also: Floats = _NO_TIMES,
    ) -> Run:
        """It holds the times of `keep` and `sampled`. Another `program` may change the box."""
        times, scheme = grid.times, self.scheme(grid, program)
        h = float(times[-1]) / (len(times) - 1)
        slice_bytes = 8 * scheme.mesh.size * scheme.regimes / self.store.planned_ranks
        kept = kept_steps(times, keep, self.dates.every, slice_bytes, self._varies)
        kept = np.union1d(kept, steps_around(times, np.append(sampled, also)))
        self._check_size(scheme, SLICES if scheme.is_stationary else len(kept))
        subdomain = self._subdomain(scheme, times)
        self.runs, of_a_step = self.runs + 1, expected_work(scheme, scheme.mesh.size, 1, h)
        state = self.store.resume(self.runs, subdomain, times, kept, grid.stride)
        if self._stationary:
            state = state or self._stationary.first_state(subdomain, h)
            whole = self.expected_work(scheme, scheme.mesh.shape, 1, h)
            rounds = self._stationary.iterate(subdomain, h, state)
            self._follow(subdomain, state, rounds, lambda _: whole / USUAL_ROUNDS)
        else:
            state = state or marching.first_state(subdomain, kept, len(times) - 1)
            schedule = self._schedule(subdomain, grid, kept, state)
            self._follow(
                subdomain,
                state,
                marching.march(subdomain, schedule, kept, state, of_a_step),
                lambda steps: steps * of_a_step,
            )
        subdomain.release()
        subdomain.basins = "unknown"
        function = ValueFunction(subdomain, History(times[kept[: state.filled]], state.slices), h)
        iteration = state.iteration
        work = work_of(scheme, state.evaluations, scheme.mesh.size, state.steps, h)
        if self._stationary and iteration:
            self._stationary.accept(function, iteration, is_next_guess=program is None)
            work = self.expected_work(scheme, scheme.mesh.shape, 1, h)
            work *= max(iteration.all_rounds / USUAL_ROUNDS, 1)
        self.evaluations += state.evaluations
        self.work += work
        return Run(
            function=function,
            times=times,
            stride=grid.stride,
            sampled_times=sampled,
            steps=state.steps,
            work=work,
            unbounded_optima=state.unbounded_optima,
            iteration_error=iteration.error_bound if iteration else 0.0,
            duration=4 * h * iteration.relaxation if iteration else self.time_scale,
        )

    def repeat(self, run: Run, times: Floats) -> ValueFunction:
        """The value at the first of some times, by steps through them from a run's at the last."""
        subdomain = self._subdomain(run.function.scheme, times)
        with self.ranks.together():
            values, policy = run.function.history.at(times[-1]).copy(), subdomain.blank_policy()
        state = State(values=values, policy=policy, slices=values[None], position=len(times) - 1)
        kept, given = np.zeros(1, np.intp), GivenTimes(times, self.dates, 1, _NO_TIMES)
        for _ in marching.march(
            subdomain, self._settling(given, subdomain, kept), kept, state, 1.0
        ):
            pass
        self.evaluations += subdomain.take_counters()[0]
        return ValueFunction(subdomain, History(times[:1], state.slices), run.function.step)

    def _subdomain(self, scheme: Scheme, times: Floats) -> Subdomain:
        subdomain = self.ranks.subdomain(scheme, self.threads)
        is_searched = self.program.control_names or any(self.program.calendar.control_names)
        if is_searched and not scheme.search:
            with self.ranks.together():
                subdomain.basins = basins(self.analysis, scheme.mesh.nodes, np.diff(times).max())
        return subdomain

    def _schedule(
        self, subdomain: Subdomain, grid: Discretisation, kept: NDArray[np.intp], state: State
    ) -> Schedule:
        times = grid.times
        # A kink that meets many even steps. The paper's truncation keeps the paper's steps.
        is_split, request = subdomain.scheme.splitting is not None, self.request
        is_even = request.steps and (
            is_split or (len(times) > 32 and request.truncation == "smooth")
        )
        splits_first = bool(is_even and self.sizes.is_noisy and self._is_kinked)
        kinks = np.append(self.program.calendar.dates, times[-1])[: None if splits_first else 0]
        schedule = GivenTimes(times, self.dates, grid.stride, kinks)
        if self.program.has_terminal_constraint and state.position == len(times) - 1:
            return TerminalLayer(schedule, subdomain, state.values)
        return self._settling(schedule, subdomain, kept) if grid.may_settle else schedule

    def _settling(
        self, given: GivenTimes, subdomain: Subdomain, kept: NDArray[np.intp]
    ) -> Schedule:
        if len(given.times) <= _MANY_STEPS or not self._may_settle:
            return given
        tol, rtol = self.request.tol, self.request.rtol
        allowed = _SETTLED * (tol or 0.0), _SETTLED * min(rtol or _DIGITS, _DIGITS) * _DIGITS
        fading = max(self.sizes.least_discount, 1 / self.time_scale)
        return Settling(given, subdomain, kept, allowed, 1 / fading)

    def _follow(
        self,
        subdomain: Subdomain,
        state: State,
        pauses: Iterator[int],
        work_of: Callable[[int], float],
    ) -> None:
        for steps in pauses:
            evaluations, unbounded_optima = subdomain.take_counters()
            state.evaluations += evaluations
            state.unbounded_optima += unbounded_optima
            state.steps += steps
            self.store.offer(self.runs, subdomain, state)
            with self.ranks.together():
                self.progress.advance(work_of(steps))

    def _check_size(self, scheme: Scheme, slices: int) -> None:
        nodes = scheme.mesh.size / self.ranks.size
        job = f"A grid of {' × '.join(map(str, scheme.mesh.shape))} = {scheme.mesh.size:,} nodes"
        remedy = "Take fewer cells, a lower degree or fewer times in `keep`, or more MPI hosts."
        with self.ranks.together():
            require_memory(bytes_of(scheme, nodes, slices), job, remedy, self.ranks.on_this_host)
        if nodes > MAX_NODES:
            raise TooLargeError(f"{job} exceeds the limit of {MAX_NODES:,} for one rank. {remedy}")
