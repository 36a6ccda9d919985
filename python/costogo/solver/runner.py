"""Runs: solves of one program on a fixed grid, with fixed steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from costogo.analysis import Analysis
from costogo.analysis.sizes import PRECISION, search_precision
from costogo.engine import Mesh, Part, Ranks, Scheme
from costogo.engine.infeasible import is_infeasible
from costogo.engine.resources import TooLargeError, require_memory
from costogo.engine.scheme import periodic_axes
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.model.laws import USUAL_POINTS
from costogo.solution.history import History
from costogo.solution.surface import Surface
from costogo.solver import marching, stationary
from costogo.solver.progress import Progress
from costogo.solver.request import Request
from costogo.solver.state import Keeper, State
from costogo.solver.strides import Strides
from costogo.solver.times import kept_steps
from costogo.solver.work import bytes_of, expected_work_of_a_step, work_of
from costogo.tracing import Program

MAX_NODES = 2 * 10**9
"""On one rank."""
# Of the values' size: where the iteration of an infinite horizon stops, if `tol` asks for no more.
_PRECISION = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    surface: Surface
    times: Floats
    keep: tuple[float, ...] | None
    steps: int
    work: float
    runaways: int
    unsettled: float
    """A bound on the distance to the fixed point of an infinite horizon."""
    duration: float

    def at_start(self, points: Floats) -> Floats:
        """A line for each point, with its value at `t = 0` in each regime; NaN if infeasible."""
        regimes = range(self.surface.scheme.regimes)
        values = np.column_stack([self.surface.value(0.0, k, points) for k in regimes])
        self.surface.release()
        return np.where(np.isinf(values), np.nan, values)


class Runner:
    """Makes the runs of one solve, and keeps count of them."""

    def __init__(
        self,
        program: Program,
        request: Request,
        machine: tuple[Ranks, int],
        progress: Progress,
        keeper: Keeper,
    ) -> None:
        self.program = program
        self.request = request
        self.ranks, self.threads = machine
        self.progress = progress
        self.keeper = keeper
        self.analysis = analysis = Analysis(program)
        with self.ranks.together():
            self.sizes, self.dates, self.is_kinked = (
                analysis.sizes,
                analysis.dates,
                analysis.is_kinked,
            )
            self.time_scale = analysis.time_scale
            self._precision = PRECISION
            if program.control_names or program.impulse_names:
                self._precision = search_precision(
                    analysis.motion, request.region, self.time_scale, request.tol
                )
        self.strides = Strides(self.dates.every, self.is_kinked)
        self.runs = self.evaluations = 0
        self.work = 0.0
        self._latest: Surface | None = None
        self._lasting: float | None = None
        self._is_plain = False
        if math.isinf(program.horizon):
            _require_an_end(program, self.sizes.is_ever_discounted)

    def change_faces(self, kinds: dict[tuple[int, int], str]) -> None:
        """From now on, solves with these in place of the model's own kinds of face."""
        self.program = self.analysis.program.with_faces(kinds)
        self._latest, self._lasting, self._is_plain = None, None, False

    def scheme(
        self, edges: tuple[Floats, ...], h: float, jump_points: int, program: Program | None = None
    ) -> Scheme:
        request, program = self.request, program or self.program
        mesh = Mesh(edges, periodic_axes(program), request.interpolation, request.truncation)
        is_short_sighted = self.sizes.is_short_sighted(h, len(program.control_names))
        return Scheme(program, mesh, request.search, jump_points, is_short_sighted, self._precision)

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
        scheme = self.scheme(edges, h, jump_points, program)
        nodes = scheme.mesh.size / self.ranks.size
        kept = kept_steps(
            times,
            keep,
            self.dates.every,
            8 * scheme.mesh.size * scheme.regimes / self.keeper.planned_ranks,
            reads_time=self.program.reads_time,
        )
        self._check_size(
            scheme, nodes, 2 * stationary.DEPTH + 6 if scheme.is_stationary else len(kept)
        )
        part = self.ranks.part(scheme, self.threads)
        self.runs += 1
        state = self.keeper.resume(self.runs, part, times, kept, stride)
        if scheme.is_stationary:
            state = state or stationary.first_state(
                part, self._guess(part), h, self.time_scale, is_plain=self._is_plain
            )
            iteration = stationary.Iteration(part, h, self.time_scale, state, self._lasting)
            legs = iteration.settle(0.02 * (self.request.tol or math.inf), _PRECISION)
        else:
            state = state or marching.first_state(part, len(times) - 1, kept)
            searched = self.strides.searched(times, stride)
            is_kinked = self._starts_gently(times)
            legs = marching.march(
                part, times, kept, searched, self.dates, state, is_kinked=is_kinked
            )
        self._follow(part, state, legs)
        part.release()
        numbers, rate = state.numbers, self.sizes.discount
        # Payoffs that grow just as fast as they are discounted fade only by the step's own error.
        if scheme.is_stationary and 2 / (numbers["memory"] * h) < min(rate * h, 0.1) * rate:
            raise stationary.unbounded()
        surface = Surface(part, History(times[kept[: state.filled]], state.slices), h)
        if scheme.is_stationary and program is None:
            self._latest, self._is_plain = surface, "plain" in numbers
            # Once the value is known to be finite, a discount bounds how long any change lasts.
            if self._lasting is None and self.sizes.least_discount * self.time_scale > 0.2:
                self._lasting = max(h * numbers["memory"], 2 / self.sizes.least_discount)
        work = work_of(
            scheme, numbers["evaluations"], numbers["steps"] * scheme.mesh.size * scheme.regimes
        )
        self.evaluations += int(numbers["evaluations"])
        self.work += work
        return Run(
            surface=surface,
            times=times,
            keep=keep,
            steps=int(numbers["steps"]),
            work=work,
            runaways=int(numbers["runaways"]),
            unsettled=numbers.get("bound", 0.0),
            duration=2 * h * numbers["memory"] if scheme.is_stationary else self.time_scale,
        )

    def _starts_gently(self, times: Floats) -> bool:
        """Whether a kink meets many even steps. The paper's truncation keeps the paper's steps."""
        if len(times) <= 32 or self.request.steps is None or self.request.truncation != "smooth":
            return False
        return self.sizes.is_noisy and self.is_kinked

    def _follow(self, part: Part, state: State, legs: Iterator[int]) -> None:
        work_of_a_step = expected_work_of_a_step(part.scheme)
        for steps in legs:
            evaluations, runaways = part.take_counters()
            if part.scheme.is_stationary:
                state.numbers["runaways"] = 0  # those of earlier rounds are forgotten
            for name, amount in (
                ("evaluations", evaluations),
                ("runaways", runaways),
                ("steps", steps),
            ):
                state.add(name, amount)
            self.keeper.offer(self.runs, part, state)
            with self.ranks.together():
                self.progress.advance(steps * work_of_a_step)

    def _check_size(self, scheme: Scheme, nodes: float, slices: int) -> None:
        job = f"A grid of {' × '.join(map(str, scheme.mesh.shape))} = {scheme.mesh.size:,} nodes"
        remedy = (
            "Take fewer cells, a lower degree or fewer times in `keep`, or more hosts with MPI."
        )
        with self.ranks.together():
            require_memory(bytes_of(scheme, nodes, slices), job, remedy, self.ranks.on_this_host)
        if nodes > MAX_NODES:
            raise TooLargeError(f"{job} exceeds the limit of {MAX_NODES:,} for one rank. {remedy}")

    def _guess(self, part: Part) -> Floats | None:
        """The last fixed point, read at the nodes of a new grid."""
        latest = self._latest
        if latest is None or latest.has_infeasible:
            return None
        guess, shape = np.empty(part.shape), part.scheme.mesh.shape
        for first in range(0, math.prod(shape), 2**18):
            index = np.unravel_index(np.arange(first, min(first + 2**18, math.prod(shape))), shape)
            axes = zip(part.scheme.mesh.nodes, part.scheme.mesh.unique(index), strict=True)
            points = np.column_stack([x[i] for x, i in axes])
            mine, local = part.own(index)
            for regime in range(guess.shape[-1]):
                guess[..., regime][local] = latest.read(0.0, regime, 0, points)[mine, 0]
        latest.release()
        return np.where(is_infeasible(guess), 0.0, guess)


def _require_an_end(program: Program, is_ever_discounted: bool) -> None:
    if not (program.has_stopping or "dirichlet" in np.ravel(program.faces) or is_ever_discounted):
        raise ModelError(
            "With horizon=np.inf the payoffs add up for ever, so this problem has no finite value. "
            "Give a positive discount, a Dirichlet face at which the process ends, or a horizon."
        )
