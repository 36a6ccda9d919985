"""The answer to a problem."""

import itertools
import math
import os
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from costogo.analysis import Analysis
from costogo.engine import Ranks, Scheme
from costogo.engine.infeasible import decode, is_infeasible
from costogo.engine.points import as_points
from costogo.engine.scheme import has_term
from costogo.errors import MissingCodeError
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.solution.arguments import checked_regime, checked_regimes, checked_times
from costogo.solution.history import History
from costogo.solution.record import Record
from costogo.solution.report import Report
from costogo.solution.simulation import Simulation, simulate
from costogo.solution.surface import Choices, Outlook, Surface

Regime = ArrayLike | None


class Solution:
    """The value and the policy of a problem. `solve` and `load` make one.

    Points have shape `(..., d)`; with one state there is no last axis. `t` is a number. `regime`,
    where there are any, is a name or an index. Either may be an array, which is broadcast.
    """

    def __init__(self, surface: Surface, record: Record) -> None:
        self._surface = surface
        self._record = record
        self._program = surface.program
        self._outlook = Outlook(surface.step, "query")
        # Queries share one interpolant.
        self._lock = threading.RLock()

    @property
    def nodes(self) -> tuple[Floats, ...]:
        """The coordinates along each axis; under MPI, those of this rank's block."""
        return self._surface.part.nodes

    @cached_property
    def values(self) -> Floats:
        """The value at `t = 0` on the product of the nodes, with a last axis for any regimes."""
        values = self._within_bounds(0.0, decode(self._surface.history.slices[0], 1))
        values = self._program.sign * values + 0.0
        values.flags.writeable = False
        return values if self._program.regime_names else values[..., 0]

    @property
    def error(self) -> float | None:
        """The estimated largest error at `t = 0` over `region`; None if the grid was given."""
        return self._record.error

    @property
    def region(self) -> dict[str, tuple[float, float]]:
        """The part of the box that `error` speaks of."""
        ends = zip(self._program.state_names, self._record.region.tolist(), strict=True)
        return {name: (low, high) for name, (low, high) in ends}

    @property
    def report(self) -> Report:
        """What was done, and what it cost."""
        return self._record.report

    def value(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value, with shape `(...)`; infinite at an infeasible state."""

        def value(t: float, regime: int, points: Floats) -> Floats:
            try:
                values = self._surface.value(t, regime, points)
            except MissingCodeError:
                values = decode(self._surface.read(t, regime, 0, points)[:, 0], 1)
            return self._within_bounds(t, values)

        return self._program.sign * self._ask(value, t, x, regime, ()) + 0.0

    def gradient(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value's derivatives in the state, with shape `(..., d)`."""
        return self._derivative(1, t, x, regime)

    def hessian(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value's second derivatives in the state, with shape `(..., d, d)`."""
        return self._derivative(2, t, x, regime)

    def policy(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The best controls for going on, with shape `(..., m)`; NaN at an infeasible state."""
        surface, m = self._surface, len(self._program.control_names)

        def controls(t: float, regime: int, points: Floats) -> Floats:
            policy = surface.blank_policy(len(points))
            cost = surface.go_on(t, regime, points, policy, self._outlook)
            doubtful = is_infeasible(cost)
            doubtful[doubtful] = np.isinf(surface.value(t, regime, points[doubtful]))
            return np.where(doubtful[:, None], np.nan, policy[:, :m])

        return self._ask(controls, t, x, regime, (m,))

    def stops(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """Whether stopping now is better than anything else, with shape `(...)`."""

        def stops(t: float, regime: int, points: Floats) -> NDArray[np.bool_]:
            stays = self._switches(t, regime, points) == regime
            return np.asarray(self._choose(t, regime, points).stops & stays)

        return self._ask(stops, t, x, regime, (), bool)

    def switches_to(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The index of the regime that it is best to be in, coming from `regime`."""
        return self._ask(self._switches, t, x, regime, (), int)

    def intervention(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The controls of the best impulse, with shape `(..., k)`; NaN where it is best to wait."""
        if not has_term(self._program, "impulse"):
            raise ValueError("This problem has no impulse to intervene with. Ask for its policy.")
        m, k = len(self._program.control_names), len(self._program.impulse_names)

        def impulse(t: float, regime: int, points: Floats) -> Floats:
            choices = self._choose(t, regime, points)
            return np.where(choices.intervenes[:, None], choices.policy[:, m:], np.nan)

        return self._ask(impulse, t, x, regime, (k,))

    def simulate(
        self,
        x0: Any,
        *,
        paths: int | None = None,
        seed: int | np.random.Generator | np.random.SeedSequence | None = None,
        regime: str | int | None = None,
        until: float | None = None,
        steps: int | None = None,
    ) -> Simulation:
        """Follows the policy from `x0` at `t = 0`. The mean payoff is a check of the value.

        Args:
            x0: the state to start from, or one for each path.
            paths: how many to follow; by default 10,000, or one for each state in `x0`.
            seed: fixes the result, at any number of threads or ranks.
            regime: the regime to start in.
            until: the time at which the paths still going end, with the value there.
            steps: the number of Euler steps; by default 200 to 1000, or more for a fast model.
        """
        starts, _ = as_points(x0, self._program.box, self._program.state_names)
        with self._lock:
            return simulate(
                self._surface,
                self._record,
                starts,
                checked_regime(self._program, regime),
                paths=paths,
                seed=seed,
                until=until,
                steps=steps,
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that `load` opens. It replaces any earlier one whole, or not at all."""
        from costogo.solution.files import save

        with self._lock:
            save(path, self._surface, self._record)

    def gather(self, root: int = 0) -> "Solution | None":
        """The whole solution on rank `root`, and None on the others; a serial one is itself."""
        surface, ranks = self._surface, self._surface.part.ranks
        root = checks.positive_int("root", root, least=0, most=ranks.size - 1)
        if ranks.size == 1:
            return self
        slices = surface.part.gather(surface.history.slices, root)
        if slices is None:
            return None
        history = History(surface.history.times, slices)
        return serial_solution(surface.scheme, history, surface.step, self._record)

    def plot(self, what: str = "value", **options: Any) -> Any:
        """Draws the `"value"`, the `"policy"` or one control, and returns the matplotlib axes.

        The options are those of `costogo.solution.plots.plot_solution`.
        """
        from costogo.solution.plots import plot_solution

        return plot_solution(self, what, **options)

    def to_xarray(self, times: ArrayLike | None = None) -> Any:
        """A dataset of the value and the policy on the nodes, at `t = 0` or at some times."""
        from costogo.solution.dataset import to_xarray

        return to_xarray(self, times)

    def __repr__(self) -> str:
        program, report = self._program, self.report
        box = zip(program.state_names, program.box, strict=True)
        parts = [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in box]
        for label, names in ("regimes", program.regime_names), ("controls", program.control_names):
            parts += [f"{label} {', '.join(names)}"] if names else []
        steps = f"dt {report.dt:.3g}" if math.isinf(program.horizon) else f"{report.steps} steps"
        parts += [
            f"horizon {program.horizon:g}",
            f"{'×'.join(map(str, report.cells))} cells, {steps}",
        ]
        parts += [] if self.error is None else [f"error about {self.error:.2g}"]
        return f"<Solution: {'; '.join(parts)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        surface = self._surface
        if surface.part.ranks.size > 1:
            raise TypeError("This solution is spread over MPI ranks. Pickle its gather() instead.")
        return serial_solution, (surface.scheme, surface.history, surface.step, self._record)

    def _within_bounds(self, t: float, values: Floats) -> Floats:
        analysis = self._surface.analysis
        if analysis is None or not self._record.is_clipped:
            return values
        low, high = analysis.bounds.at(t)
        return np.where(np.isinf(values), values, np.minimum(np.maximum(values, low), high))

    def _derivative(self, order: int, t: ArrayLike, x: Any, regime: Regime) -> Any:
        def read(t: float, regime: int, points: Floats) -> Floats:
            return self._program.sign * self._surface.read(t, regime, order, points) + 0.0

        return self._ask(read, t, x, regime, (len(self._program.box),) * order)

    def _choose(self, t: float, regime: int, points: Floats) -> Choices:
        policy = self._surface.blank_policy(len(points))
        return self._surface.choose(t, regime, points, policy, self._outlook)

    def _switches(self, t: float, regime: int, points: Floats) -> NDArray[np.intp]:
        current = np.full(len(points), regime)
        reachable = np.flatnonzero(np.isfinite(self._surface.scheme.model.switching_prices[regime]))
        costs = np.full((len(points), self._surface.scheme.regimes), np.inf)
        for other in reachable if len(reachable) > 1 else ():
            costs[:, other] = self._choose(t, int(other), points).cost
        return self._surface.best_regime(costs, current)

    def _ask(
        self,
        question: Callable[[float, int, Floats], Any],
        t: ArrayLike,
        x: Any,
        regime: Regime,
        trailing: tuple[int, ...],
        kind: type = float,
    ) -> Any:
        """Checks the arguments, asks once for each time and regime, and shapes the answers."""
        program = self._program
        points, leading = as_points(x, program.box, program.state_names)
        times = self._surface.dates.meant(checked_times(program, self._record.keep, t, leading))
        indices = checked_regimes(program, regime, np.broadcast_shapes(times.shape, leading))
        shape, d = np.broadcast_shapes(times.shape, indices.shape, leading), points.shape[1]
        points = np.broadcast_to(points.reshape(*leading, d), (*shape, d))
        answers: NDArray[Any] = np.empty((*shape, *trailing), dtype=kind)
        with self._lock:
            for time, index in itertools.product(np.unique(times), np.unique(indices)):
                some = np.broadcast_to((times == time) & (indices == index), shape)
                if some.any():
                    answer = question(float(time), int(index), np.ascontiguousarray(points[some]))
                    answers[some] = answer.reshape(len(answer), *trailing)
        return answers[()]


def serial_solution(scheme: Scheme, history: History, step: float, record: Record) -> Solution:
    """A solution that this process holds whole."""
    ranks = Ranks()
    part = ranks.part(scheme, ranks.default_threads())
    return Solution(Surface(part, history, step, Analysis(scheme.program)), record)
