"""The nodes that one process works on. Alone, it has them all.

Values are minimised, and have the shape of the block with a last axis for the regimes. The
subclasses in `costogo.parallel` make every method here collective.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from costogo import _core
from costogo.analysis.basins import Basins
from costogo.engine.bad_values import explained
from costogo.engine.mesh import Index
from costogo.engine.resources import affordable_threads, usable_cores
from costogo.engine.scheme import Scheme
from costogo.engine.step import Phase, StepTimes, Sweep
from costogo.model.checks import Floats

Item = TypeVar("Item")
Mask = NDArray[np.bool_]
SearchMode = Literal["sweep", "query", "reuse", "frozen"]

# Of a sweep's precision: that of a query, whose answer is the control itself.
_QUERY_PRECISION = 1e-3


class Ranks:
    """The processes that share a solve: here, only this one."""

    rank = 0
    size = 1
    on_this_host = 1

    def subdomain(self, scheme: Scheme, threads: int) -> "Subdomain":
        """This process's share of a scheme's grid. Making it allocates nothing large."""
        return Subdomain(scheme, self, threads)

    def default_threads(self) -> int:
        return usable_cores()

    def gather_all(self, item: Item) -> list[Item]:
        """Every process's item, in the order of their ranks."""
        return [item]

    def require_same(self, call: str, *arguments: object) -> None:
        """Raises on every process unless all make this call, with equal arguments."""

    def largest(self, numbers: Floats) -> Floats:
        """The elementwise maximum over the processes."""
        return numbers

    def total(self, numbers: Floats) -> Floats:
        """The elementwise sum over the processes."""
        return numbers

    @contextmanager
    def together(self) -> Iterator[None]:
        """Encloses local work that may fail, so that all processes raise if one does."""
        yield


class Subdomain:
    """A block of a scheme's nodes, and the stepper that reads and advances its values."""

    def __init__(self, scheme: Scheme, ranks: Ranks, threads: int) -> None:
        self.scheme, self.mesh, self.program = scheme, scheme.mesh, scheme.program
        self.ranks = ranks
        self.threads = affordable_threads(threads)
        self.block = tuple(slice(0, count) for count in scheme.mesh.shape)
        self.basins: Basins = "unknown"
        """What a run knows of the basins within the reach of its steps. Queries know nothing."""
        self._stepper: _core.Stepper | None = None

    @property
    def nodes(self) -> tuple[Floats, ...]:
        """The block's coordinates along each axis."""
        return tuple(axis[s] for axis, s in zip(self.mesh.nodes, self.block, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the block's values."""
        return (*(s.stop - s.start for s in self.block), self.scheme.regimes)

    def blank_policy(self) -> Floats:
        """Storage for the controls of each node, with none to start from."""
        return np.full((*self.shape, self.scheme.model.policy_width), np.nan)

    def terminal(self) -> Floats:
        """The values at the horizon, as the user's functions give them."""
        with self.ranks.together(), explained(self.program):
            values, sweep = np.zeros(self.shape), Sweep("terminal", self.program.horizon, 0)
            self.stepper.sweep(sweep, None, flat(values), flat(self.blank_policy()))
        return values

    def march(
        self,
        times: Floats,
        values: Floats,
        policy: Floats,
        mode: SearchMode,
        decides: bool = True,
        history: Floats | None = None,
    ) -> None:
        """Steps the values in place from the first of the decreasing `times` to the last.

        The policy starts each search, and takes its result. A frozen march only follows it, and
        one that reuses it searches only where it is no longer allowed.
        Unless it `decides`, there is no stopping and no impulse. A `history` takes the values of
        all the times but the first, in increasing order.
        """
        with explained(self.program):
            for pattern, some in self.scheme.step.series(times.tolist(), decides):
                stored = None if history is None else flat(history)
                dated, arrays = self.scheme.step.dated(some), (flat(values), flat(policy), stored)
                self.searching(mode).march(pattern, some, dated, *arrays)
                history = None if history is None else history[: 1 - len(some)]

    def apply(self, sweeps: list[Sweep], values: Floats) -> None:
        """Makes some sweeps that take no time, in place."""
        with explained(self.program):
            policy = self.blank_policy()
            for sweep in sweeps:
                self.searching("sweep").sweep(sweep, None, flat(values), flat(policy))

    def load(self, values: Floats, t: float, h: float) -> None:
        """Sets the values of the time `t` for `read` and `optimise`, for a step of `h`, or 0."""
        self.stepper.load(flat(values), t, h)

    def read(self, regime: int, order: int, points: Floats) -> Floats:
        """A line for each point: its value (order 0), gradient (1) or Hessian (2)."""
        width = points.shape[1] ** order
        with explained(self.program):
            return self.stepper.read(regime, order, points).reshape(len(points), width)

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
        """The least cost of a step, an impulse or an event from each point. It fills `policy`."""
        with explained(self.program):
            stepper = self.searching(mode)
            return stepper.optimise((phase, event), regime, times, points, flat(policy))

    def take_counters(self) -> tuple[int, int]:
        """The evaluations, and the searches with no finite optimum, since the last call."""
        return self.stepper.take_counters()

    def sample(self, values: Floats, most: int) -> Floats:
        """The values of up to `most` nodes all over the grid, the same however it is shared."""
        shape = self.mesh.shape
        size = math.prod(shape)
        if size <= most and self.ranks.size == 1:
            return values.reshape(size, -1)
        # Multiples of the golden ratio spread evenly along every axis.
        scattered = (np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * size).astype(np.int64)
        index = np.unravel_index(np.arange(size) if size <= most else scattered, shape)
        owned, local = self.own(index)
        sampled = np.zeros((len(owned), values.shape[-1]))
        sampled[owned] = values[local]
        return self.ranks.total(sampled)

    def own(self, index: Index) -> tuple[Mask, Index]:
        """Which of some nodes of the grid are in the block, and their indices there."""
        pairs = list(zip(index, self.block, strict=True))
        owned = np.logical_and.reduce([(i >= s.start) & (i < s.stop) for i, s in pairs])
        return owned, tuple(i[owned] - s.start for i, s in pairs)

    def batches(self, axes: list[Any] | None = None) -> Iterator[tuple[Floats, Mask, Index]]:
        """The same nodes on all ranks, shaped as for `Solution.value`, with what `own` says."""
        for index in self.mesh.chunks(axes):
            points = self.mesh.points(index)
            yield points[:, 0] if len(index) == 1 else points, *self.own(index)

    def gather(self, slices: Floats, root: int) -> Floats | None:
        """On `root`, slices of the whole grid from those of the blocks; None on the others."""
        return slices

    def release(self) -> None:
        """Frees the interpolant, until it is needed again."""
        self._stepper = None

    @property
    def stepper(self) -> _core.Stepper:
        if self._stepper is None:
            self._stepper = self.new_stepper([(0, cells) for cells in self.mesh.cells])
        return self._stepper

    def new_stepper(self, window: list[tuple[int, int]]) -> _core.Stepper:
        """A stepper for the block that reads some cells: the first, and how many, of each axis."""
        scheme, block = self.scheme, [(s.start, s.stop) for s in self.block]
        mesh = scheme.mesh
        return _core.Stepper(scheme.model, mesh.core, window, block, mesh.truncation, self.threads)

    def searching(self, mode: SearchMode) -> _core.Stepper:
        """The stepper, set to search in this mode."""
        precision = self.scheme.precision * (_QUERY_PRECISION if mode == "query" else 1)
        count = self.scheme.search.n if self.scheme.search else None
        self.stepper.search(mode, precision, count, self.basins)
        return self.stepper


def flat(array: Floats) -> Floats:
    """A one-dimensional view, through which Rust may write."""
    if not array.flags.c_contiguous:
        raise ValueError("The core needs arrays in C order.")
    return array.reshape(-1)
