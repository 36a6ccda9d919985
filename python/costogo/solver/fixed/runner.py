"""Runs: solves of one program on a fixed grid, with fixed steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from costogo.analysis import Analysis
from costogo.analysis.basins import basins
from costogo.analysis.beyond import Face
from costogo.analysis.sizes import PRECISION, search_precision
from costogo.engine import Mesh, Ranks, Scheme, Subdomain
from costogo.engine.resources import TooLargeError, require_memory
from costogo.model.checks import Floats
from costogo.model.laws import USUAL_POINTS
from costogo.solver.fixed import marching, stationary
from costogo.solver.fixed.kept_times import kept_steps
from costogo.solver.fixed.schedule import GivenTimes, Schedule, TerminalLayer
from costogo.solver.fixed.splitting import splitting
from costogo.solver.fixed.state import CheckpointStore, State
from costogo.solver.fixed.strides import Strides
from costogo.solver.fixed.work import bytes_of, expected_work_of_a_step, work_of
from costogo.solver.progress import Progress
from costogo.solver.request import Request
from costogo.tracing import Program
from costogo.value.function import ValueFunction
from costogo.value.history import History

MAX_NODES = 2 * 10**9
"""On one rank."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    function: ValueFunction
    times: Floats
    keep: tuple[float, ...] | None
    steps: int
    work: float
    unbounded_optima: int
    iteration_error: float
    """A bound on the distance to the fixed point of an infinite horizon."""
    duration: float

    def at_start(self, points: Floats) -> Floats:
        """A line for each point, with its value at `t = 0` in each regime; NaN if infeasible."""
        regimes = range(self.function.scheme.regimes)
        values = np.column_stack([self.function.value(0.0, k, points) for k in regimes])
        self.function.release()
        return np.where(np.isinf(values), np.nan, values)


@dataclass(frozen=True)
class Answer:
    """The final run of a solve, with what is known of it."""

    run: Run
    error: float | None = None
    extrapolated: bool = False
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
        self.analysis = analysis = Analysis(self.program)
        with self.ranks.together():
            self.sizes, self.dates, is_kinked = analysis.sizes, analysis.dates, analysis.is_kinked
            self.time_scale, self._precision = analysis.time_scale, PRECISION
            if self.program.control_names or self.program.impulse_names:
                region, tol = self.request.region, self.request.tol
                self._precision = search_precision(analysis.motion, region, self.time_scale, tol)
            self._splitting = splitting(analysis) if self.request.scheme == "split" else None
        self.strides = Strides(self.dates.every, is_kinked)
        self.runs = self.evaluations = 0
        self.work = 0.0
        self.change_faces({})

    def change_faces(self, kinds: dict[tuple[int, int], str]) -> None:
        """From now on, solves with these in place of the model's own kinds of face."""
        self.program = self.analysis.program.with_faces(kinds)
        self._stationary = None
        if math.isinf(self.program.horizon):
            self._stationary = stationary.StationarySolver(self.analysis, self.request.tol)

    def scheme(
        self, edges: tuple[Floats, ...], jump_points: int, program: Program | None = None
    ) -> Scheme:
        request, program = self.request, program or self.program
        mesh = Mesh(edges, program.periodic, request.interpolation, request.truncation)
        return Scheme(program, mesh, request.search, jump_points, self._precision, self._splitting)

    def run(
        self,
        edges: tuple[Floats, ...],
        times: Floats,
        keep: tuple[float, ...] | None,
        jump_points: int = USUAL_POINTS,
        stride: int = 1,
        program: Program | None = None,
    ) -> Run:
        """With an infinite horizon, `times` is `[0, dt]`. Another `program` may change the box."""
        h = float(times[-1]) / (len(times) - 1)
        scheme = self.scheme(edges, jump_points, program)
        slice_bytes = 8 * scheme.mesh.size * scheme.regimes / self.store.planned_ranks
        kept = kept_steps(times, keep, self.dates.every, slice_bytes, self.program.reads_time)
        self._check_size(scheme, 2 * stationary.DEPTH + 6 if scheme.is_stationary else len(kept))
        subdomain = self.ranks.subdomain(scheme, self.threads)
        if self.program.control_names and not scheme.search:
            with self.ranks.together():
                subdomain.basins = basins(self.analysis, scheme.mesh.nodes, np.diff(times).max())
        self.runs += 1
        state = self.store.resume(self.runs, subdomain, times, kept, stride)
        if self._stationary:
            state = state or self._stationary.first_state(subdomain, h)
            self._follow(subdomain, state, self._stationary.iterate(subdomain, h, state))
        else:
            state = state or marching.first_state(subdomain, kept, len(times) - 1)
            schedule = self._schedule(subdomain, times, stride, state)
            self._follow(subdomain, state, marching.march(subdomain, schedule, kept, state))
        subdomain.release()
        subdomain.basins = "unknown"
        function = ValueFunction(subdomain, History(times[kept[: state.filled]], state.slices), h)
        iteration = state.iteration
        if self._stationary and iteration:
            self._stationary.accept(function, iteration, is_next_guess=program is None)
        work = work_of(scheme, state.evaluations, state.steps * scheme.mesh.size * scheme.regimes)
        self.evaluations += state.evaluations
        self.work += work
        return Run(
            function=function,
            times=times,
            keep=keep,
            steps=state.steps,
            work=work,
            unbounded_optima=state.unbounded_optima,
            iteration_error=iteration.error_bound if iteration else 0.0,
            duration=2 * h * iteration.relaxation if iteration else self.time_scale,
        )

    def _schedule(self, subdomain: Subdomain, times: Floats, stride: int, state: State) -> Schedule:
        # A kink that meets many even steps. The paper's truncation keeps the paper's steps.
        is_split, request = self._splitting is not None, self.request
        is_even = request.steps and (
            is_split or (len(times) > 32 and request.truncation == "smooth")
        )
        splits_first = bool(is_even and self.sizes.is_noisy and self.strides.is_kinked)
        searched = self.strides.searched(times, stride)
        schedule = GivenTimes(times, searched, self.dates, splits_first=splits_first)
        if self.program.has_terminal_constraint and state.position == len(times) - 1:
            return TerminalLayer(schedule, subdomain, state.values)
        return schedule

    def _follow(self, subdomain: Subdomain, state: State, pauses: Iterator[int]) -> None:
        work_of_a_step = expected_work_of_a_step(subdomain.scheme)
        for steps in pauses:
            evaluations, unbounded_optima = subdomain.take_counters()
            state.evaluations += evaluations
            state.unbounded_optima += unbounded_optima
            state.steps += steps
            self.store.offer(self.runs, subdomain, state)
            with self.ranks.together():
                self.progress.advance(steps * work_of_a_step)

    def _check_size(self, scheme: Scheme, slices: int) -> None:
        nodes = scheme.mesh.size / self.ranks.size
        job = f"A grid of {' × '.join(map(str, scheme.mesh.shape))} = {scheme.mesh.size:,} nodes"
        remedy = "Take fewer cells, a lower degree or fewer times in `keep`, or more MPI hosts."
        with self.ranks.together():
            require_memory(bytes_of(scheme, nodes, slices), job, remedy, self.ranks.on_this_host)
        if nodes > MAX_NODES:
            raise TooLargeError(f"{job} exceeds the limit of {MAX_NODES:,} for one rank. {remedy}")
