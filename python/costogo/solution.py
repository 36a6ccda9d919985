"""The answer to a problem, as users hold it."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from costogo.analysis import Analysis
from costogo.distribution.result import MassOnNodes
from costogo.engine import Ranks, Scheme
from costogo.engine.points import states_of
from costogo.io import solutions
from costogo.io.dataset import distribution_to_xarray, to_xarray
from costogo.model import Problem, checks
from costogo.plotting import plot_distribution, plot_paths, plot_solution
from costogo.simulation.result import SimulatedPaths
from costogo.simulation.simulate import simulate
from costogo.value.arguments import checked_regime
from costogo.value.function import ValueFunction
from costogo.value.history import History
from costogo.value.queries import Queries
from costogo.value.record import Record


class Simulation(SimulatedPaths):
    """Paths under the policy, with their payoffs. `Solution.simulate` makes one."""

    def plot(self, state: str | tuple[str, str] | None = None, **options: Any) -> Any:
        """Draws some paths over the band that most lie in, and returns the matplotlib axes.

        The options are those of `costogo.plotting.plot_paths`.
        """
        return plot_paths(self, state=state, **options)


class Distribution(MassOnNodes):
    """The law of the state under the policy. `Solution.distribution` makes one."""

    def plot(self, state: str | tuple[str, str] | None = None, **options: Any) -> Any:
        """Draws the density of a state or of a pair, and returns the matplotlib axes.

        The options are those of `costogo.plotting.plot_distribution`.
        """
        return plot_distribution(self, state=state, **options)

    def to_xarray(self) -> Any:
        """A dataset of the mass, the density and the controls on the nodes."""
        return distribution_to_xarray(self)


class Solution(Queries):
    """The value and the policy of a problem. `solve` and `load` make one.

    Points have shape `(..., d)`; with one state there is no last axis. `t` is a number. `regime`,
    where there are any, is a name or an index. Either may be an array, which is broadcast.
    """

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
        ranks = self._function.subdomain.ranks
        with ranks.together():
            starts, _ = states_of(self._program, x0)
            index = checked_regime(self._program, regime)
        ranks.require_same("simulate", starts, index, paths, until, steps)
        with self._lock:
            found = simulate(self._function, self._record, starts, index, paths, seed, until, steps)
        return Simulation(**vars(found))

    def distribution(
        self, t: float | None = None, x0: Any = None, regime: str | int | None = None
    ) -> Distribution:
        """The law of the state under the policy, computed to about three digits.

        Args:
            t: the time. With no horizon, the default is the long run.
            x0: the state at `t = 0`. The long run needs none if its law is unique.
            regime: the regime at `t = 0`.
        """
        from costogo.distribution.distribute import distribute  # SciPy is slow to import

        self._function.subdomain.ranks.require_same("distribution", t, x0, regime)
        with self._lock:
            return Distribution(**vars(distribute(self._function, self._record, t, x0, regime)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that `load` opens. It replaces any earlier one whole, or not at all."""
        with self._lock:
            solutions.save(path, self._function, self._record)

    def gather(self, root: int = 0) -> "Solution | None":
        """The whole solution on rank `root`, and None on the others; a serial one is itself."""
        function, ranks = self._function, self._function.subdomain.ranks
        with ranks.together():
            root = checks.positive_int("root", root, least=0, most=ranks.size - 1)
        if ranks.size == 1:
            return self
        slices = function.subdomain.gather(function.history.slices, root)
        if slices is None:
            return None
        history = History(function.history.times, slices)
        return serial_solution(function.scheme, history, function.step, self._record)

    def plot(self, what: str = "value", **options: Any) -> Any:
        """Draws the `"value"`, the `"policy"` or one control, and returns the matplotlib axes.

        The options are those of `costogo.plotting.plot_solution`.
        """
        shown = sorted(item for item in options.items() if item[0] not in ("ax", "label", "paths"))
        self._function.subdomain.ranks.require_same("plot", what, *shown)
        return plot_solution(self, what, **options)

    def to_xarray(self, times: ArrayLike | None = None) -> Any:
        """A dataset of the value and the policy on the nodes, at `t = 0` or at some times."""
        self._function.subdomain.ranks.require_same("to_xarray", times)
        return to_xarray(self, times)

    def __repr__(self) -> str:
        program, report = self._program, self.report
        box = zip(program.state_names, program.box, strict=True)
        parts = [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in box]
        for label, names in ("regimes", program.regime_names), ("controls", program.control_names):
            parts += [f"{label} {', '.join(names)}"] if names else []
        steps = f"dt {report.dt:.3g}" if math.isinf(program.horizon) else f"{report.steps} steps"
        cells = "×".join(map(str, report.cells))
        parts += [f"horizon {program.horizon:g}", f"{cells} cells, {steps}"]
        parts += [] if self.error is None else [f"error about {self.error:.2g}"]
        return f"<Solution: {'; '.join(parts)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        function = self._function
        if function.subdomain.ranks.size > 1:
            raise TypeError("This solution is spread over MPI ranks. Pickle its gather() instead.")
        return serial_solution, (function.scheme, function.history, function.step, self._record)


def load(
    path: str | os.PathLike[str],
    *,
    comm: Any = None,
    problem: Problem | None = None,
    threads: int | None = None,
) -> Solution:
    """Opens a file that `Solution.save` wrote. It runs no code from the file.

    Args:
        path: the file.
        comm: an mpi4py communicator, whose ranks share the grid, however many wrote it.
        problem: the problem that was solved. It is needed only for functions that were not traced.
        threads: by default, one for each core that this process may use.

    Raises:
        ValueError: if the file is damaged, too large, of a newer format, or of another problem.
    """
    return Solution(*solutions.load(path, comm, problem, threads))


def serial_solution(scheme: Scheme, history: History, step: float, record: Record) -> Solution:
    """A solution that this process holds whole."""
    ranks = Ranks()
    subdomain = ranks.subdomain(scheme, ranks.default_threads())
    return Solution(ValueFunction(subdomain, history, step, Analysis(scheme.program)), record)
