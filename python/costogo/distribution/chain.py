"""A Markov chain in continuous time that has the process's local mean and variance (Kushner's).

Along an axis with the gaps `g₋, g₊`, the drift `b` and the variance `a`, a node moves up and down
at the rates `(a ± b g∓) / (g± (g₊ + g₋))`. Where one would be negative, `a` is raised until it is
0: the upwind scheme. No rate is negative, so no mass is.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from costogo.analysis.bounds import OPEN
from costogo.distribution.actions import Actions
from costogo.distribution.grid import Grid
from costogo.model.checks import Floats
from costogo.tracing import interpret
from costogo.value.function import ValueFunction

# The most sizes of a continuous law of jumps. There are as many as nodes along an axis.
MOST_SIZES = 128
# Decisions at one instant are followed through 2 to this power of them.
_DOUBLINGS = 7
# Of a move: an exit that is nearer to a node counts as this near, or its rate would be too fast.
_NEAREST = 0.05


class Moves(NamedTuple):
    """From each node to a point, which may lie beyond a face. At NaN the path ends."""

    to: Floats
    rates: Floats


class Chain:
    """At one time. Unless it `leaks`, an open face reflects; else a path that crosses it ends."""

    def __init__(
        self,
        function: ValueFunction,
        grid: Grid,
        t: float,
        *,
        leaks: bool,
        before_events: bool = False,
    ) -> None:
        self._function, self._program, self.grid, self._t = function, function.program, grid, t
        faces = np.array(self._program.faces)
        self._is_exit = faces == "dirichlet"
        self._is_open, self._leaks = np.isin(faces, OPEN), leaks
        self.actions = Actions.of(function, t, grid.points, before_events=before_events)
        self.size = grid.size * function.scheme.regimes
        self.crossings = np.zeros((*faces.shape, self.size), bool)
        """For each face, the states that may cross it; known once `rates` is."""

    @cached_property
    def rates(self) -> tuple[sparse.csr_matrix, Floats]:
        """Those of the moves to each other state, and that of all moves, ending included."""
        program, grid, blocks, totals = self._program, self.grid, [], []
        for k in range(len(program.regimes)):
            to, rates = map(np.concatenate, zip(*self._moves(k), strict=True))
            (taken,) = np.nonzero(rates > 0)
            sources, rates = taken % grid.size, rates[taken]
            to, goes_on = self._within_box(to[taken], k * grid.size + sources)
            by_source = (rates * goes_on, (sources, np.arange(len(taken))))
            blocks.append(sparse.csr_matrix(by_source, (grid.size, len(taken))) @ grid.shared(to))
            totals.append(np.bincount(sources, rates * ~goes_on, grid.size))
        moves, ending = sparse.block_diag(blocks, "csr"), np.concatenate(totals)
        if program.has_random_regimes:
            moves += sparse.kron(program.rates.clip(0), sparse.identity(grid.size), "csr")
        if program.regimes[0].rates:
            rows = (self._values(k, own.rates).clip(0) for k, own in enumerate(program.regimes))
            moves += sparse.bmat([[sparse.diags(rates) for rates in row] for row in rows], "csr")
        # The policy keeps out of these, which only the sharing between nodes could reach.
        if (is_lost := self.actions.is_infeasible.ravel()).any():
            moves = moves @ sparse.diags(1.0 * ~is_lost)
        if (decisions := self.decisions) is not None:
            ending = ending + moves @ (1 - row_sums(decisions)).clip(0).round(12)
            moves = moves @ decisions
        moves = sparse.csr_matrix(moves - sparse.diags(moves.diagonal()))
        moves.eliminate_zeros()
        return moves, row_sums(moves) + ending

    @cached_property
    def decisions(self) -> sparse.csr_matrix | None:
        """Where the mass of each state is after all that happens at once; None if nothing does."""
        grid, actions, program = self.grid, self.actions, self._program
        switches = actions.switches_to != np.arange(len(program.regimes))[:, None]
        scheme, regimes = self._function.scheme, range(len(program.regimes))
        ends = np.array([scheme.has_ended(k, self._t, grid.points) for k in regimes])
        ends |= actions.stops & ~switches
        acts = actions.intervenes & ~(switches | ends)
        if not (ends | switches | acts).any():
            return None
        to = (actions.switches_to * grid.size + np.arange(grid.size)).ravel()
        entries = (1.0 * ~(ends | acts)).ravel(), to, np.arange(self.size + 1)
        once = sparse.csr_matrix(entries, (self.size, self.size))
        if acts.any():
            impulses = [self._impulses(k, some) for k, some in enumerate(acts)]
            once = sparse.csr_matrix(once + sparse.block_diag(impulses))
        for _ in range(_DOUBLINGS):
            once = once @ once
        return once

    def event(self, event: int) -> sparse.csr_matrix:
        """Where the mass of each state is after one event of this date."""
        function, grid, blocks = self._function, self.grid, []
        for k, regime in enumerate(self._program.regimes):
            own, z = regime.events[event], np.empty((grid.size, 0))
            shares = np.ones(grid.size)
            if own.controls:
                costs, z = function.decide(self._t, event, k, grid.points, "query")
                shares = 1.0 * np.isfinite(costs)
            done = function.intervene(self._t, event, k, grid.points, z)
            shares *= ~(done.ends | done.leaves)
            if own.ends is not None and not own.controls:
                shares = self._survivors(event, own.ends, shares)
            blocks.append(sparse.diags(shares) @ grid.shared(np.nan_to_num(done.states)))
        return sparse.csr_matrix(sparse.block_diag(blocks))

    def _survivors(self, event: int, ends: int, shares: Floats) -> Floats:
        """A barrier between two nodes ends the part of each that lies beyond it."""
        t, program = self._program.calendar.agenda[self._t][event], self._program
        parts = (interpret(program, [ends], t=t, x=x.T)[0] == 0 for x in self.grid.parts())
        survivors = np.mean([np.broadcast_to(part, len(shares)) for part in parts], axis=0)
        return np.where(survivors < 1, survivors, shares)

    def _impulses(self, regime: int, acts: NDArray[np.bool_]) -> sparse.csr_matrix:
        to, m, shares = self.grid.points.copy(), len(self._program.control_names), 1.0 * acts
        z = self.actions.policy[regime, acts, m:]
        done = self._function.intervene(self._t, None, regime, to[acts], z)
        to[acts], shares[acts] = done.states, ~(done.ends | (done.leaves & self._leaks))
        return sparse.csr_matrix(sparse.diags(shares) @ self.grid.shared(to))

    def _values(self, regime: int, nodes: Sequence[int], **more: Any) -> Floats:
        """Of some nodes of the program, under the policy; 0 at infeasible states."""
        points, policy = self.grid.points, self.actions.policy[regime]
        seen = self._function.previous_step(self._t, regime, points)
        found = interpret(self._program, nodes, t=self._t, x=points.T, a=policy.T, **seen, **more)
        return np.where(~self.actions.is_infeasible[regime] & np.isfinite(found), found, 0.0)

    def _moves(self, regime: int) -> Iterator[Moves]:
        program, points = self._program, self.grid.points
        own, d, values = program.regimes[regime], points.shape[1], partial(self._values, regime)
        drift, *columns = values(own.motion).reshape(-1, d, len(points))
        variances = np.zeros_like(drift)
        for column in columns:
            is_along_an_axis = np.count_nonzero(column, axis=0) <= 1
            variances += column**2 * is_along_an_axis
            if not is_along_an_axis.all():
                yield from self._stopped(regime, *self._across_axes((column * ~is_along_an_axis).T))
        for axis in program.continuous_axes:
            yield from self._stopped(regime, *self._along(axis, drift[axis], variances[axis]))
        for jump, law in zip(own.jumps, program.jump_laws, strict=True):
            (rate,) = values([jump.rate])
            sizes, chances = law.quadrature(min(max(self.grid.shape), MOST_SIZES))
            for size, chance in zip(sizes, chances, strict=True):
                yield Moves(values(jump.to, size=np.reshape(size, (-1, 1))).T, chance * rate)

    def _stopped(self, regime: int, one: Moves, other: Moves) -> Iterator[Moves]:
        """Two opposite moves, cut short at the exits, with their mean and variance kept."""
        if not self._program.regimes[regime].exits:
            yield from (one, other)
            return
        meetings = partial(self._function.scheme.meetings, regime, self._t, self.grid.points)
        found, costs = np.swapaxes([meetings(moves.to) for moves in (one, other)], 0, 1)
        # The policy keeps out of an obstacle, which only the moves between nodes could reach.
        is_open = ~np.isinf(costs)
        shares = np.where(is_open & (found >= 0), found.clip(_NEAREST), 1.0)
        lengths = [np.abs(moves.to - self.grid.points).max(axis=1) for moves in (one, other)]
        mean = one.rates * lengths[0] - other.rates * lengths[1]
        square = one.rates * lengths[0] ** 2 + other.rates * lengths[1] ** 2
        near, far = np.maximum(shares * lengths, 1e-300)
        square = np.where(one.rates * other.rates > 0, square, 0)
        square = np.maximum(square, np.maximum(mean * near, -mean * far))
        with np.errstate(all="ignore"):
            rates = np.array([(square + mean * far) / near, (square - mean * near) / far])
            rates = np.where((shares < 1).any(axis=0), rates / (near + far), [one[1], other[1]])
        for moves, own, ends in zip((one, other), rates * is_open, found >= 0, strict=True):
            yield Moves(np.where(ends[:, None], np.nan, moves.to), own)

    def _along(self, axis: int, drift: Floats, variance: Floats) -> Iterator[Moves]:
        grid, index = self.grid, self.grid.indices[:, axis]
        x, (below, above) = grid.axes[axis], grid.gaps(axis)
        raised = np.maximum(variance, np.maximum(drift * above, -drift * below))
        down = (raised - drift * above) / (below * (below + above))
        up = (raised + drift * below) / (above * (below + above))
        for side, inward, outward, sign in (0, up, down, 1), (-1, down, up, -1):
            if not (grid.periodic[axis] or (self._leaks and self._is_open[axis, side])):
                on_face = index == side % len(x)
                self.crossings[axis, side] |= np.resize(on_face & (outward > 0), self.size)
                # All that would leave is pushed back, and a drift that presses on the face rests.
                inward[on_face] = ((variance / below + sign * drift) / below)[on_face]
                outward[on_face] = 0
        beyond = np.concatenate([x[:1] - below[:1], x, x[-1:] + above[-1:]])
        for rates, neighbour in (down, index), (up, index + 2):
            to = grid.points.copy()
            to[:, axis] = beyond[neighbour]
            yield Moves(to, rates)

    def _across_axes(self, column: Floats) -> Iterator[Moves]:
        """Sharing between nodes adds to the variance, so a move spans the root of their count."""
        grid, box = self.grid, self._program.box
        gaps = np.transpose([np.minimum(*grid.gaps(axis)) for axis in range(len(box))])
        room = np.minimum(grid.points - box[:, 0], box[:, 1] - grid.points)
        room[:, list(grid.periodic)] = np.inf
        fewest = min(grid.shape[axis] for axis in self._program.continuous_axes)
        spans = np.clip(room, gaps, math.sqrt(fewest) / 2 * gaps)
        inverse = np.max(np.abs(column) / spans, axis=1)
        move = column / np.where(inverse > 0, inverse, 1)[:, None]
        for sign in 1, -1:
            yield Moves(grid.points + sign * move, inverse**2 / 2)

    def _within_box(self, points: Floats, states: NDArray[np.intp]) -> tuple[Floats, Any]:
        """The points after the faces' rules, and whether each path goes on."""
        goes_on = ~np.isnan(points).any(axis=1)
        points[~goes_on] = self._program.box[:, 0]
        for axis, (low, high) in enumerate(self._program.box):
            x, faces = points[:, axis], self._program.faces[axis]
            if faces[0] == "periodic":
                x[:] = np.where((x < low) | (x > high), low + (x - low) % (high - low), x)
                continue
            for side, end in enumerate((low, high)):
                is_beyond = x > end if side else x < end
                self.crossings[axis, side, states[is_beyond]] = True
                if self._is_exit[axis, side] or (self._leaks and self._is_open[axis, side]):
                    goes_on &= ~is_beyond
                x[is_beyond] = 2 * end - x[is_beyond] if faces[side] == "reflecting" else end
        return points, goes_on


def row_sums(matrix: sparse.csr_matrix) -> Floats:
    return np.asarray(matrix @ np.ones(matrix.shape[1]))
