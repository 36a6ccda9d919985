"""The law on one grid: at a time, or in the long run."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from costogo.analysis.bounds import OPEN
from costogo.distribution.actions import is_steered
from costogo.distribution.chain import MOST_SIZES, Chain
from costogo.distribution.evolution import advanced, closed_classes, limit, work_of_factors
from costogo.distribution.grid import Grid
from costogo.model.checks import Floats, show
from costogo.value.function import ValueFunction

# On the coarsest grid: the parts of the time with one policy each, and the implicit steps in all.
_PARTS, _STEPS = 8, 64
# Of the box: classes that lie within this are one place of rest, which the search's noise split.
_ONE_PLACE = 0.02
# Of the box: mass so near an open face that it can cross is taken to be held back by it.
_BESIDE_A_FACE = 0.02
# In nanoseconds, to make a chain: in all, for each of its moves, and for each control at a node.
_OF_A_CHAIN, _OF_A_MOVE, _OF_A_SEARCH = 3e6, 600, 4000


@dataclass(frozen=True, eq=False)
class Law:
    grid: Grid
    mass: Floats
    """A line for each regime."""
    visited: Floats
    """Likewise, where the mass has been."""
    work: float
    held_back: tuple[float, int, int] = (0.0, 0, 0)
    """The most mass beside an open face that reflected it, with that face's axis and side."""


@dataclass(frozen=True, eq=False)
class Question:
    function: ValueFunction
    t: float
    """Infinite for the long run."""
    start: Floats | None
    regime: int

    def law(self, grid: Grid, level: int) -> Law:
        """Each level halves the steps in time, as it does the gaps."""
        return self._limit(grid) if math.isinf(self.t) else self._at_a_time(grid, level)

    def _at_a_time(self, grid: Grid, level: int) -> Law:
        function, dates = self.function, self.function.dates
        reads_values = is_steered(function) or function.program.order_read >= 0
        varies = function.program.reads_time or (reads_values and not function.scheme.is_stationary)
        times = np.linspace(0, self.t, (_PARTS << level * varies) + 1)
        times = np.union1d(
            dates.meant(function.calendar.meant(times)), dates.jumps[dates.jumps < self.t]
        )
        mass, chain, work = self._first_mass(grid), None, 0.0
        visited = mass / len(times)
        for t, later in pairwise(times.tolist()):
            if events := function.calendar.agenda.get(t):
                before = Chain(function, grid, t, leaks=True, before_events=True)
                mass, work = _decided(before, mass), work + self._work_of_a_chain(grid)
                for event in events:
                    mass = mass @ before.event(event)
            if not t or events or t in dates.decisions:
                mass = _decided(Chain(function, grid, t, leaks=True), mass)
            if varies or chain is None:
                chain = Chain(function, grid, (t + later) / 2, leaks=True)
                mass, work = _decided(chain, mass), work + self._work_of_a_chain(grid)
            steps = math.ceil((_STEPS << level) * (later - t) / self.t)
            mass, spent = advanced(chain, mass, later - t, steps)
            visited, work = visited + mass / len(times), work + spent
        return Law(grid, mass.reshape(-1, grid.size), (visited + mass).reshape(-1, grid.size), work)

    def _limit(self, grid: Grid) -> Law:
        chain = Chain(self.function, grid, 0.0, leaks=False)
        if self.start is None:
            mass = limit(chain, self._recurrent_mass(chain))
            mass /= mass.sum()
        else:
            mass = limit(chain, _decided(chain, self._first_mass(grid)))
        work = work_of_factors(chain)
        table, held_back = mass.reshape(-1, grid.size), self._held_back(chain, mass)
        return Law(grid, table, table, work + self._work_of_a_chain(grid), held_back)

    def _first_mass(self, grid: Grid) -> Floats:
        assert self.start is not None
        mass = np.zeros((self.function.scheme.regimes, grid.size))
        mass[self.regime] = grid.shared(self.start[None]).toarray()
        return mass.ravel()

    def _recurrent_mass(self, chain: Chain) -> Floats:
        """Even over the states that paths never leave, if those have only one stationary law."""
        program, labels, grid = self.function.program, closed_classes(chain), chain.grid
        if not (is_closed := labels >= 0).any():
            raise ValueError(
                "There is no stationary distribution: under this policy every path ends, by "
                "stopping or at an exit. Ask for distribution(t, x0) at a time, or let a "
                "jump or an impulse start the path again in place of its end."
            )
        _, firsts = np.unique(labels[is_closed], return_index=True)
        regimes, nodes = np.divmod(np.flatnonzero(is_closed)[firsts], grid.size)
        offsets = np.abs(grid.points[nodes] - grid.points[nodes[0]]) / np.ptp(program.box, axis=1)
        offsets[:, program.integer_axes] = np.ceil(offsets[:, program.integer_axes])
        distances = offsets.max(axis=1) + (regimes != regimes[0])
        if distances.max() > _ONE_PLACE:
            one, other = (
                show(grid.points[nodes[k]].tolist())
                + "".join(f" in {name!r}" for name in program.regime_names[regimes[k] :][:1])
                for k in (0, distances.argmax())
            )
            raise ValueError(
                f"The stationary distribution is not unique: paths from {one} and from {other} "
                "never meet. Give x0, and any regime, for the law that they tend to from there."
            )
        return np.asarray(is_closed / is_closed.sum())

    def _held_back(self, chain: Chain, mass: Floats) -> tuple[float, int, int]:
        program, found = self.function.program, [(0.0, 0, 0)]
        marginals = chain.grid.marginals(mass.reshape(-1, chain.grid.size))
        for axis, side in np.argwhere(np.isin(program.faces, OPEN)).tolist():
            x = chain.grid.axes[axis]
            if mass[chain.crossings[axis, side]].any():
                is_near = np.abs(x - x[-side]) <= _BESIDE_A_FACE * np.ptp(x)
                found.append((float(marginals[axis][is_near].sum()), axis, side))
        return max(found)

    def _work_of_a_chain(self, grid: Grid) -> float:
        scheme = self.function.scheme
        moves = 4 * len(grid.axes) + MOST_SIZES * len(scheme.program.jump_laws)
        of_a_node = _OF_A_MOVE * moves + _OF_A_SEARCH * scheme.policy_width
        return _OF_A_CHAIN + of_a_node * grid.size * scheme.regimes


def _decided(chain: Chain, mass: Floats) -> Floats:
    return mass if chain.decisions is None else np.asarray(mass @ chain.decisions)
