"""Paths under way. At each step they take the best action, and then the core moves them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine.bad_values import explained
from costogo.engine.scheme import compile_program
from costogo.model.checks import Floats
from costogo.simulation.table import PolicyTable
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
        self.regimes = np.full(count, regime, np.int64)
        self.costs = np.zeros(count)
        self.end_times = np.full(count, np.nan)
        self.escapes = 0
        self.escaped_by = np.zeros(function.program.box.shape, bool)
        """Whether some path has left through each face."""
        self.takes_events = True
        self._program = program = function.program
        self._model = compile_program(scheme.program, _JUMP_SIZES)
        self._discounts = np.ones(count)
        self._policies = np.stack([function.blank_policy(count)] * scheme.regimes)
        self._generator = np.random.default_rng(np.random.SeedSequence(entropy))
        self._switches, self._stops = scheme.program.has_switching, scheme.program.has_stopping
        self._decides = self._switches or self._stops or scheme.program.has_impulse
        # A step is paid for at its middle, so the controls are chosen for that time too, unless
        # they might then not be allowed at its start.
        limits = [node for regime in program.regimes for node in regime.limits]
        self._lag = 0.0 if "time" in scheme.program.reads(limits) else 0.5
        self._all = np.arange(count)
        self._tables = [PolicyTable(function, k) for k in range(scheme.regimes)]
        has_walls = any(
            kind in ("constraint", "no_outflow") for pair in program.faces for kind in pair
        )
        has_walls |= any(r.exits or r.admissible is not None for r in program.regimes)
        is_fixed = program.reads(limits) <= {"time"} and not has_walls
        self._is_unconstrained = is_fixed and not function.has_infeasible
        """Whether all that lies between two allowed controls is allowed, anywhere."""

    @property
    def weights(self) -> Floats:
        """Each path's discount, or 0 if it has ended."""
        return np.where(np.isnan(self.end_times), self._discounts, 0.0)

    def advance(self, t: float, later: float, taken: Floats | None = None) -> None:
        """Takes any events of `t` and then one step, whose controls it leaves in `taken`."""
        m = len(self._program.control_names)
        key = int(self._generator.bit_generator.random_raw())
        # A step much shorter than the solver's would see the interpolant's oscillations.
        ahead = max(later - t, 0.0 if self.function.has_infeasible else self.function.lookahead)
        how = Lookahead(ahead, "sweep", self._lag * (later - t))
        with explained(self._program):
            if self.takes_events and t in self._program.calendar.agenda:
                self._take_events(t, how)
            going = (
                self._act(t, how, self.function.choose) if self._decides else self._steer(t, how)
            )
            if taken is not None and not (going and len(going[0][1]) == len(taken)):
                taken[...] = np.nan
            for regime, some in going:
                controls = self._policies[regime, self._viewed(some), :m]
                if taken is not None:
                    taken[self._viewed(some)] = controls
                self._move(regime, some, (t, later), key, controls)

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

    def _steer(self, t: float, how: Lookahead) -> list[tuple[int, Indices]]:
        """As `_act`, where there is nothing to decide but the controls."""
        groups = self._by_regime(self._going())
        for regime, some in groups if self._program.control_names else ():
            known = None
            if self._is_unconstrained:
                known = self._tables[regime].read(t, self.states[self._viewed(some)], how)
            if known is None:
                return self._act(t, how, self.function.choose)
            if len(rough := np.flatnonzero(np.isnan(known[:, 0]))):
                policy = self._policies[regime, some[rough]]
                self.function.continuation(t, regime, self.states[some[rough]], policy, how)
                known[rough] = policy
            self._policies[regime, self._viewed(some)] = known
        return groups

    def _act(
        self, t: float, how: Lookahead, choose: Callable[..., Decision]
    ) -> list[tuple[int, Indices]]:
        """Switches, stops and intervenes. Returns the paths that go on, their controls found."""
        function, going = self.function, self._going()
        shape = (len(self.states), function.scheme.regimes)
        costs, stops, intervenes = np.empty(shape), np.empty(shape, bool), np.empty(shape, bool)
        every = [(regime, going) for regime in range(shape[1]) if len(going)]
        for regime, some in every if self._switches else self._by_regime(going):
            first, alike = self._distinct(some)
            points, policy = self.states[some][first], self._policies[regime, some[first]]
            # The core follows what a table gives where that is allowed, and else searches.
            may_follow, own = choose == function.choose and not self._program.is_game, how
            if may_follow and (known := self._tables[regime].read(t, points, how)) is not None:
                policy, own = known, replace(how, mode="reuse")
            found = choose(t, regime, points, policy, own)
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
        self, regime: int, some: Indices, span: tuple[float, float], key: int, controls: Floats
    ) -> None:
        (t, later), function, own = span, self.function, self._viewed(some)
        tables = self.states, self.costs, self._discounts, self.regimes
        points, costs, discounts, regimes = parts = [table[own] for table in tables]
        orders = range(3 if self._program.order_read >= 0 else 0)
        seen = [function.read(later, regime, k, points) for k in orders]
        read = [controls.ravel(), np.hstack(seen).ravel() if seen else np.empty(0)]
        moved, threads = [points.reshape(-1), costs, discounts], function.subdomain.threads
        endings = self._model.move_paths(
            regime, (t, later - t), key, some, read, moved, regimes, threads
        )
        for table, part in zip(tables, parts, strict=True) if own is some else ():
            table[some] = part
        if endings.any():
            self.end_times[some[endings == _EXIT]] = later
            for entered, out in self._by_regime(some[endings == _ESCAPE]):
                self._escape(later, entered, out)
            self.states[some[endings > 0]] = self._within_box(self.states[some[endings > 0]])

    def _escape(self, t: float, regime: int, some: Indices) -> None:
        """Ends paths on an `Open` face, with the value continued to where they really are."""
        points = self._within_box(self.states[some])
        beyond = self.states[some] - points
        slopes = np.nan_to_num(self.function.read(t, regime, 1, points))
        is_flat = np.array(self._program.faces) == "project"
        slopes *= ~np.where(beyond < 0, *is_flat.T)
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
        is_going = np.isnan(self.end_times)
        return self._all if is_going.all() else np.flatnonzero(is_going)

    def _viewed(self, some: Indices) -> Any:
        """A slice in place of all the paths, which copies nothing."""
        return slice(None) if len(some) == len(self._all) else some

    def _by_regime(self, some: Indices) -> list[tuple[int, Indices]]:
        if self.function.scheme.regimes == 1:
            return [(0, some)] if len(some) else []
        groups = [(k, some[self.regimes[some] == k]) for k in range(self.function.scheme.regimes)]
        return [(regime, group) for regime, group in groups if len(group)]

    def _within_box(self, points: Floats) -> Floats:
        return np.clip(points, self._program.box[:, 0], self._program.box[:, 1], order="C")

    def _pay(self, some: Indices, costs: Floats) -> None:
        self.costs[some] += self._discounts[some] * costs

    def _end(self, some: Indices, t: float, costs: Floats) -> None:
        self._pay(some, costs)
        self.end_times[some] = t
