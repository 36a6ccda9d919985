"""Paths under way. At each step they take the best action, and then the core moves them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine.bad_values import explained
from costogo.engine.scheme import compile_program
from costogo.model.checks import Floats
from costogo.value.function import Decision, Lookahead, ValueFunction

Indices = NDArray[np.intp]

# Sizes are drawn from a table far finer than the quadrature of a step.
_JUMP_SIZES = 4096
_EXIT, _ESCAPE = 1, 2
# Of a width: how near to a terminal constraint a path must end to have met it.
_BOUNDARY_TOLERANCE = 1e-3


class Paths:
    """`costs` are minimised and discounted, and final once a path has its end time."""

    def __init__(self, function: ValueFunction, starts: Floats, regime: int, entropy: Any) -> None:
        count, scheme = len(starts), function.scheme
        self.function = function
        self.states = starts.copy()
        self.regimes = np.full(count, regime)
        self.costs = np.zeros(count)
        self.end_times = np.full(count, np.nan)
        self.escapes = 0
        self.escaped_by = np.zeros(function.program.box.shape, bool)
        """Whether some path has left through each face."""
        self.takes_events = True
        self._program = function.program
        self._model = compile_program(scheme.program, _JUMP_SIZES)
        self._discounts = np.ones(count)
        self._policies = np.stack([function.blank_policy(count)] * scheme.regimes)
        self._generator = np.random.default_rng(np.random.SeedSequence(entropy))
        self._switches, self._stops = scheme.program.has_switching, scheme.program.has_stopping
        self._decides = self._switches or self._stops or scheme.program.has_impulse
        # A step is paid for at its middle, so the controls are chosen for that time too, unless
        # they might then not be allowed at its start.
        limits = (node for regime in scheme.program.regimes for node in regime.limits)
        self._lag = 0.0 if "time" in scheme.program.reads(limits) else 0.5

    @property
    def weights(self) -> Floats:
        """Each path's discount, or 0 if it has ended."""
        return np.where(np.isnan(self.end_times), self._discounts, 0.0)

    def advance(self, t: float, later: float) -> Floats:
        """Takes any events of `t` and then one step, and returns the controls of it."""
        m = len(self._program.control_names)
        taken = np.full((len(self.states), m), np.nan)
        keys = self._generator.integers(2**64, size=len(taken), dtype=np.uint64)
        # A step much shorter than the solver's would see the interpolant's oscillations.
        ahead = max(later - t, 0.0 if self.function.has_infeasible else self.function.lookahead)
        how = Lookahead(ahead, "sweep", self._lag * (later - t))
        with explained(self._program):
            if self.takes_events and t in self._program.calendar.agenda:
                self._take_events(t, how)
            for regime, some in self._act(t, how, self.function.choose):
                taken[some] = controls = self._policies[regime, some, :m]
                self._move(regime, some, (t, later), keys[some], controls)
        return taken

    def finish(self, t: float, which: Indices | None = None) -> None:
        """Ends some paths, or all that are still going, with the value where they are."""
        for regime, some in self._by_regime(self._going() if which is None else which):
            values = self.function.value(t, regime, self.states[some])
            if self.function.has_infeasible:
                missed = np.isinf(values)
                values[missed] = self._value_nearby(t, regime, self.states[some][missed])
            self._end(some, t, values)

    def _take_events(self, t: float, how: Lookahead) -> None:
        function = self.function
        if self._stops or self._switches:
            self._act(t, how, function.choose_before_events)
        for event in self._program.calendar.agenda[t]:
            for regime, some in self._by_regime(self._going()):
                costs, z = function.decide(t, event, regime, self.states[some], "sweep")
                done = function.intervene(t, event, regime, self.states[some], z)
                # The cost of one that leaves by an `Open` face has the value continued to there.
                leaves = (done.leaves & ~done.ends) | np.isinf(costs)
                self._pay(some, np.where(leaves, costs, done.costs))
                self.end_times[some[done.ends | leaves]] = t
                self.states[some[np.isfinite(costs)]] = done.states[np.isfinite(costs)]
                self.escapes += int(np.sum(leaves & np.isfinite(costs)))

    def _act(
        self, t: float, how: Lookahead, choose: Callable[..., Decision]
    ) -> list[tuple[int, Indices]]:
        """Switches, stops and intervenes. Returns the paths that go on, their controls found."""
        function, going = self.function, self._going()
        if not (self._decides or self._program.control_names):
            return self._by_regime(going)
        shape = (len(self.states), function.scheme.regimes)
        costs, stops, intervenes = np.empty(shape), np.empty(shape, bool), np.empty(shape, bool)
        every = [(regime, going) for regime in range(shape[1]) if len(going)]
        for regime, some in every if self._switches else self._by_regime(going):
            first, alike = self._distinct(some)
            found = choose(
                t, regime, self.states[some][first], self._policies[regime, some[first]], how
            )
            self._policies[regime, some], costs[some, regime] = (
                found.policy[alike],
                found.cost[alike],
            )
            stops[some, regime], intervenes[some, regime] = (
                found.stops[alike],
                found.intervenes[alike],
            )
        if self._switches:
            before = self.regimes[going]
            prices = function.scheme.switching_prices(t, self.states[going])
            self.regimes[going] = after = function.best_regime(costs[going], before, prices)
            self._pay(going, prices[np.arange(len(going)), before, after])
        for regime, some in self._by_regime(going):
            stopped = some[stops[some, regime]]
            self._end(stopped, t, costs[stopped, regime])
            if len(acting := some[intervenes[some, regime]]):
                self._intervene(t, how, regime, acting)
            lost = some[
                np.isinf(costs[some, regime]) & np.isnan(self._policies[regime, some]).any(1)
            ]
            self._end(lost, t, np.full(len(lost), np.inf))
        return self._by_regime(self._going())

    def _intervene(self, t: float, how: Lookahead, regime: int, some: Indices) -> None:
        policy, m = self._policies[regime, some], len(self._program.control_names)
        done = self.function.intervene(t, None, regime, self.states[some], policy[:, m:])
        self._pay(some, done.costs)
        self.states[some], self.end_times[some[done.ends]] = done.states, t
        some, policy = some[~done.ends], policy[~done.ends]
        if self._stops:  # an impulse may be made in order to stop
            choices = self.function.choose(t, regime, self.states[some], policy, how)
            self._end(some[choices.stops], t, choices.cost[choices.stops])
        else:
            self.function.continuation(t, regime, self.states[some], policy, how)
        self._policies[regime, some] = policy

    def _move(
        self, regime: int, some: Indices, span: tuple[float, float], keys: Any, controls: Floats
    ) -> None:
        (t, later), function, points = span, self.function, self.states[some]
        orders = range(3 if self._program.order_read >= 0 else 0)
        seen = np.hstack(
            [points[:, :0], *(function.read(later, regime, k, points) for k in orders)]
        )
        table = self._model.move_paths(
            regime, t, later - t, keys, points, controls, seen.ravel(), function.subdomain.threads
        )
        reached, (regimes, costs, decays, endings) = table[:, :-4], table[:, -4:].T
        self._pay(some, costs)
        self._discounts[some] *= decays
        self.states[some], self.regimes[some] = self._within_box(reached), regimes
        self.end_times[some[endings == _EXIT]] = later
        if _ESCAPE in endings:
            beyond = np.zeros_like(self.states)
            beyond[some] = reached - self.states[some]
            for entered, out in self._by_regime(some[endings == _ESCAPE]):
                self._escape(later, entered, out, beyond[out])

    def _escape(self, t: float, regime: int, some: Indices, beyond: Floats) -> None:
        """Ends paths on an `Open` face, with the value continued to where they really are."""
        points = self.states[some]
        slopes = np.nan_to_num(self.function.read(t, regime, 1, points))
        self._end(some, t, self.function.value(t, regime, points) + np.sum(slopes * beyond, axis=1))
        self.escapes += len(some)
        self.escaped_by |= np.column_stack([(beyond < 0).any(axis=0), (beyond > 0).any(axis=0)])

    def _value_nearby(self, t: float, regime: int, points: Floats) -> Floats:
        """The value at the closest feasible point a little way along some axis.

        A target may be a single point, which no path in floating point can hit.
        """
        values, closest = np.full((2, len(points)), np.inf)
        for axis in self._program.continuous_axes:
            nodes = self.function.scheme.mesh.nodes[axis]
            reach, x = _BOUNDARY_TOLERANCE * (nodes[-1] - nodes[0]), points[:, axis]
            above = np.clip(np.searchsorted(nodes, x), 1, len(nodes) - 1)
            for place in (nodes[above - 1], nodes[above], x - reach, x + reach):
                moved, distance = points.copy(), np.abs(place - x) / reach
                moved[:, axis] = place
                found = self.function.value(t, regime, self._within_box(moved))
                is_better = np.isfinite(found) & (distance < closest) & (distance < 1.001)
                values[is_better], closest[is_better] = found[is_better], distance[is_better]
        return np.asarray(values)

    def _distinct(self, some: Indices) -> tuple[Any, Any]:
        """Indices of one path in each state, and of each path among those, if states recur."""
        if self._program.continuous_axes:
            return slice(None), slice(None)
        levels = (self.states[some] - self._program.box[:, 0]).astype(np.intp)
        nodes = np.ravel_multi_index(tuple(levels.T), self.function.scheme.mesh.shape)
        return np.unique(nodes, return_index=True, return_inverse=True)[1:]

    def _going(self) -> Indices:
        return np.flatnonzero(np.isnan(self.end_times))

    def _by_regime(self, some: Indices) -> list[tuple[int, Indices]]:
        groups = [(k, some[self.regimes[some] == k]) for k in range(self.function.scheme.regimes)]
        return [(regime, group) for regime, group in groups if len(group)]

    def _within_box(self, points: Floats) -> Floats:
        return np.clip(points, self._program.box[:, 0], self._program.box[:, 1], order="C")

    def _pay(self, some: Indices, costs: Floats) -> None:
        self.costs[some] += self._discounts[some] * costs

    def _end(self, some: Indices, t: float, costs: Floats) -> None:
        self._pay(some, costs)
        self.end_times[some] = t
