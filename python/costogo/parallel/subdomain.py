"""One rank's block of a grid. Every method is collective."""

import mmap
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from costogo import _core
from costogo.engine import Ranks, Scheme, Subdomain
from costogo.engine.bad_values import explained
from costogo.engine.resources import require_memory
from costogo.engine.step import Phase, StepTimes, Sweep
from costogo.engine.subdomain import Mask, SearchMode, flat
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.parallel import exchange
from costogo.parallel.blocks import slices, split, volumes
from costogo.parallel.collective import Collective
from costogo.parallel.envelope import nonlocal_axes
from costogo.parallel.halo import Halo
from costogo.parallel.windows import nodes_of, spans


class MpiSubdomain(Subdomain):
    def __init__(self, scheme: Scheme, ranks: Ranks, threads: int, collective: Collective) -> None:
        super().__init__(scheme, ranks, threads)
        mesh, self._collective = scheme.mesh, collective
        choices = (
            mesh.interpolation,
            mesh.truncation,
            scheme.search,
            scheme.jump_points,
            scheme.name,
        )
        if not collective.agree(scheme.program.fingerprint(), repr(choices), *mesh.edges):
            raise ModelError(
                "The ranks of comm were given different problems or options. All must pass the "
                "same: seed any random data, or broadcast it. To solve apart, leave comm out."
            )
        self._blocks = split(mesh.shape, ranks.size, nonlocal_axes(scheme.program))
        self.block = slices(self._blocks[ranks.rank])
        self._is_empty = 0 in self.shape
        lengths = np.diff(self._blocks[volumes(self._blocks) > 0])[..., 0]
        self._is_cut = np.asarray((lengths < mesh.shape).any(axis=0))
        self.halo = Halo(scheme, self._blocks[ranks.rank])
        self.repeats = 0
        """The sweeps and queries that were made again, with a wider halo."""
        self._counters = np.zeros(2)
        self._exchange: exchange.Exchange | None = None
        self._spans: list[tuple[int, int]] = []
        self._source: tuple[Floats, float, float] = (np.empty(0), 0.0, 0.0)
        self._is_loaded = False

    def march(
        self,
        times: Floats,
        values: Floats,
        policy: Floats,
        mode: SearchMode,
        decides: bool = True,
        history: Floats | None = None,
    ) -> None:
        steps = [self.scheme.step.sweeps(list(pair), decides) for pair in pairwise(times.tolist())]
        with self._collective.interrupts.held():
            if not self._collective.agree(repr(steps)):
                raise ModelError("The ranks of comm were given different steps. Give all the same.")
            for taken, sweeps in enumerate(steps, 1):
                for sweep in sweeps:
                    self._expect(self.halo.admit_step(sweep.t, sweep.h))
                    self._sweep(sweep, values, policy, mode)
                if history is not None:
                    history[-taken] = values

    def apply(self, sweeps: list[Sweep], values: Floats) -> None:
        with self._collective.interrupts.held():
            self.ranks.require_same("A query", repr(sweeps))
            policy = self.blank_policy()
            for sweep in sweeps:
                self._expect(self.halo.admit_step(sweep.t, sweep.h))
                self._sweep(sweep, values, policy, "sweep")

    def load(self, values: Floats, t: float, h: float) -> None:
        self._source, self._is_loaded = (values, t, h), False

    def read(self, regime: int, order: int, points: Floats) -> Floats:
        def answer(owned: Mask) -> Floats:
            return Subdomain.read(self, regime, order, points[owned])

        self.ranks.require_same("A query", f"{regime} {order}", points)
        self._expect(self.halo.admit_points(order))
        return self._ask(answer, points, points.shape[1] ** order)

    def optimise(
        self,
        phase: Phase,
        regime: int,
        times: StepTimes,
        points: Floats,
        policy: Floats,
        mode: SearchMode,
        event: int = 0,
    ) -> Floats:
        def answer(owned: Mask) -> Floats:
            controls = policy[owned]
            asked = times, points[owned], controls
            costs = Subdomain.optimise(self, phase, regime, *asked, mode, event)
            return np.column_stack([costs, controls])

        self.ranks.require_same("A query", f"{regime} {phase} {event}", np.array(times), points)
        self._expect(self.halo.admit_points(0) | self.halo.admit_step(*times[:2]))
        answers = self._ask(answer, points, 1 + policy.shape[1])
        policy[...] = answers[:, 1:]
        return answers[:, 0].copy()

    def take_counters(self) -> tuple[int, int]:
        counters, self._counters = self._counters, np.zeros(2)
        evaluations, unbounded_optima = self.ranks.total(counters)
        return int(evaluations), int(unbounded_optima)

    def gather(self, slices: Floats, root: int) -> Floats | None:
        with self._collective.interrupts.held():
            if not self._collective.agree(str(root)):
                raise ValueError("gather is collective: every rank must name the same root.")
            return exchange.gather(self._collective, self._blocks, slices, root)

    def release(self) -> None:
        super().release()
        self._exchange, self._source, self._is_loaded = None, (np.empty(0), 0.0, 0.0), False

    @property
    def stepper(self) -> _core.Stepper:
        if self._stepper is None:
            self._spans = spans(self.mesh, self.halo.window)
            # An empty block has no window, but the core needs a cell, and every level.
            fewest = [
                n if k in self.mesh.integer_axes else 1 for k, n in enumerate(self.mesh.cells)
            ]
            pairs = zip(self._spans, fewest, strict=True)
            self._stepper = self.new_stepper(
                [(first, max(n, least)) for (first, n), least in pairs]
            )
        return self._stepper

    def _sweep(self, given: Sweep, values: Floats, policy: Floats, mode: SearchMode) -> None:
        """Along axes that no cut crosses, a sweep needs no halo, and cannot miss one."""
        needs_halo = any(self._is_cut[axis] for axis in self.scheme.axes_read(given))
        starts: list[Floats] = []

        def sweep(plan: exchange.Exchange) -> None:
            if needs_halo and mode != "frozen" and not starts:
                starts.append(_passing_copy(policy))
            window = flat(plan.values) if needs_halo else None
            self.searching(mode).sweep(given, window, flat(values), flat(policy))

        self._is_loaded = False
        while not self._attempt(sweep, values if needs_halo else None):
            self._planned().restore(values)
            for start in starts:
                policy[...] = start
            self._expect(True)

    def _ask(self, answer: Callable[[Mask], Floats], points: Floats, width: int) -> Floats:
        """A line for each point, from the rank that has the node at or below it."""
        tables: list[Floats] = []
        (values, t, h), was_loaded, self._is_loaded = self._source, self._is_loaded, False

        def answer_owned(plan: exchange.Exchange) -> None:
            if not was_loaded:
                self.stepper.load(flat(plan.values), t, h)
            nodes = self.mesh.nodes
            index = (
                np.searchsorted(x[1:], p, "right") for x, p in zip(nodes, points.T, strict=True)
            )
            owned, _ = self.own(tuple(index))
            tables[:] = [np.zeros((len(points), width))]
            tables[0][owned] = answer(owned)

        with self._collective.interrupts.held():
            while not self._attempt(answer_owned, None if was_loaded else values):
                was_loaded = False
                self._expect(True)
            self._is_loaded = True
            table = tables[0] if tables else np.zeros((len(points), width))
            self._collective.merge(table)
        return table

    def _attempt(self, work: Callable[[exchange.Exchange], None], values: Floats | None) -> bool:
        """Fills the window from any `values`, and does local work.

        That counts if no rank read beyond its window.
        """
        plan, error = self._planned(), None
        if values is not None:
            plan.fill(values)
        try:
            with self._collective.interrupts.allowed(), explained(self.program):
                if not self._is_empty:
                    work(plan)
        except BaseException as raised:
            error = raised
        misses, counters = self.stepper.take_misses(), self.stepper.take_counters()
        if misses and isinstance(error, Exception):
            error = None  # a wrong value may have caused it; if not, it will come again
        if self._collective.synchronise(error, wants_more=misses != 0):
            self.halo.widen(misses)
            self.repeats += 1
            return False
        self._counters += counters
        return True

    def _expect(self, may_have_changed: bool) -> None:
        """Drops the plan of the messages, if any rank's window may have changed."""
        if may_have_changed:
            self._exchange, self._is_loaded = None, False

    def _planned(self) -> exchange.Exchange:
        if self._exchange is None:
            collective, scheme, window = self._collective, self.scheme, self.halo.window
            windows = np.empty_like(self._blocks)
            collective.comm.Allgather(np.ascontiguousarray(window), windows)
            with collective.together():
                if spans(scheme.mesh, window) != self._spans:
                    self._stepper = None
                nodes = int(volumes(nodes_of(scheme.mesh, window)))
                require_memory(
                    8 * nodes * scheme.regimes * (2 if self._stepper else 4),
                    f"The block and halo of rank {collective.rank}, {nodes:,} nodes,",
                    "Take more steps or tighter bounds on the controls, which narrow the halo.",
                    self.ranks.on_this_host,
                )
                self._stepper = self.stepper
                plan = exchange.Exchange(collective, scheme, self._blocks, windows)
            self._exchange = plan
        return self._exchange


def _passing_copy(array: Floats) -> Floats:
    """A copy whose memory goes back to the system afterwards, which `malloc` does not promise."""
    if array.nbytes < 2**22:
        return array.copy()
    copy = np.frombuffer(mmap.mmap(-1, array.nbytes, access=mmap.ACCESS_COPY)).reshape(array.shape)
    copy[...] = array
    return copy
