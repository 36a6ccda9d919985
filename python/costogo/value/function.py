"""The value function over time and the box, and the best action at any point of it.

All here is minimised, takes checked arguments, and is collective under MPI.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo import _core
from costogo.engine import Subdomain
from costogo.engine.bad_values import explained
from costogo.engine.infeasible import decode, is_infeasible
from costogo.engine.step import Phase, StepTimes
from costogo.engine.subdomain import SearchMode
from costogo.model.checks import Floats
from costogo.value.loading import LoadedValues

# Of the size of the values: an action that gains less than this may owe it to rounding.
_TIE = 1e-10
# Of the width of the box.
_NO_MOVE, _ROUNDING = 1e-6, 1e-11
# A policy is only of first order in how far it looks, so it takes only this share of a split
# step; but not less than this share of the time scale, or it would see the interpolant's ripples.
_OF_A_SPLIT_STEP, _OF_THE_TIME_SCALE = 1 / 32, 1 / 1024


@dataclass(frozen=True)
class Decision:
    """What is best at some points without leaving one regime."""

    cost: Floats
    stops: NDArray[np.bool_]
    intervenes: NDArray[np.bool_]
    policy: Floats
    """The controls of going on, then those of the best impulse."""


@dataclass(frozen=True)
class Intervention:
    """What an impulse or an event has done at some points."""

    states: Floats
    """Within the box."""
    costs: Floats
    ends: NDArray[np.bool_]
    leaves: NDArray[np.bool_]
    """Whether the state has landed beyond a face."""


@dataclass(frozen=True)
class Lookahead:
    """How a decision is made."""

    ahead: float
    """The length of the step that it plans."""
    mode: SearchMode
    lag: float = 0.0
    """How far into that step the coefficients are read."""


class ValueFunction(LoadedValues):
    """What the values say of any point: its value, and what is best there."""

    @cached_property
    def lookahead(self) -> float:
        """The length of the step that a decision plans, which is Euler's under any scheme."""
        if not (self.scheme.splitting and self.analysis) or self.has_infeasible:
            return self.step
        # Rounding costs a policy the square root of its share of what the step changes.
        low, high = self._extremes
        rounding = _core.ROUNDING * max(-low, high) / (high - low) if high > low else 0.0
        share = max(_OF_THE_TIME_SCALE, rounding ** (1 / 3))
        shortest = min(self.step, share * self.analysis.time_scale)
        return max(_OF_A_SPLIT_STEP * self.step, shortest)

    def read(self, t: float, regime: int, order: int, points: Floats) -> Floats:
        """A line for each point: the interpolant (order 0), its gradient (1) or its Hessian (2)."""
        return self._ask((t, 0.0, 0), points, lambda part: part.read(regime, order, points))

    def value(self, t: float, regime: int, points: Floats) -> Floats:
        """The interpolant, but exact where a payoff gives the value; infinite where infeasible."""
        if t not in self.calendar.agenda:
            return self._value_after_events(t, regime, points)
        if self.program.has_switching:
            values = decode(self.read(t, regime, 0, points)[:, 0], 1)
        else:
            values = self._value_before(t, list(self.calendar.agenda[t]), regime, points)
        return self._unless_stopped(t, regime, points, values)

    def sampled(self, t: float, points: Floats) -> Floats:
        """The values of each regime in turn, before the horizon; NaN where infeasible."""
        regimes = range(self.scheme.regimes)
        if self.program.has_stopping or t in self.calendar.agenda:
            values = np.concatenate([self.value(t, k, points) for k in regimes])
        else:
            values = np.concatenate([self.read(t, k, 0, points)[:, 0] for k in regimes])
        values[is_infeasible(values)] = np.nan
        return values

    def previous_step(self, t: float, regime: int, points: Floats) -> dict[str, Any]:
        """What the functions read of `v`, as `interpret` takes it."""
        names = ("value", "gradient", "hessian")[: self.program.order_read + 1]
        return {
            name: self.read(t, regime, order, points).T.reshape(*[points.shape[1]] * order, -1)
            for order, name in enumerate(names)
        }

    def decide(
        self, t: float, event: int, regime: int, points: Floats, mode: SearchMode
    ) -> tuple[Floats, Floats]:
        """The cost from just before one event of a date, and its best controls."""
        own = self.calendar.agenda[t][event]
        z = np.full((len(points), len(self.calendar.control_names[event])), np.nan)
        costs = self._optimise(
            (t, 0.0, event + 1), ("event", event), regime, (own, 0, own), points, z, mode
        )
        return decode(costs, 1), z

    def intervene(
        self, t: float, event: int | None, regime: int, points: Floats, z: Floats
    ) -> Intervention:
        """Carries out an event of a date, or else the impulse."""
        own = t if event is None else self.calendar.agenda[t][event]
        with explained(self.program):
            table = self.scheme.model.intervene(regime, event, own, points, z.ravel())
        states, box = np.ascontiguousarray(table[:, :-2]), self.program.box
        is_inside = ((states >= box[:, 0] - self._slack) & (states <= box[:, 1] + self._slack)).all(
            1
        )
        inside = np.clip(states, box[:, 0], box[:, 1])
        return Intervention(inside, table[:, -2], table[:, -1] > 0, np.asarray(~is_inside))

    def choose_before_events(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Decision:
        """As `choose`, but on a date it compares stopping with going through the events."""
        if t not in self.calendar.agenda:
            return self.choose(t, regime, points, policy, how)
        cost = self._value_before(t, list(self.calendar.agenda[t]), regime, points)
        stopped = self._unless_stopped(t, regime, points, cost)
        stops = (stopped < cost - self.tie) | (stopped > cost + self.tie)
        return Decision(stopped, stops, np.zeros_like(stops), policy)

    def continuation(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Floats:
        """The least cost of going on for a step. Its controls replace those in `policy`."""
        start, h = self._step_from(t, how.ahead)
        end = float(self.calendar.meant(start + h)) if self.has_dates else start + h
        times = (start, h, t + how.lag)
        return self._optimise((end, h, 0), ("step", 0), regime, times, points, policy, how.mode)

    def choose(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Decision:
        """Compares going on, an impulse, and stopping by either player. A tie goes to going on."""
        cost = decode(self.continuation(t, regime, points, policy, how), 1)
        stops, intervenes = np.zeros((2, len(points)), dtype=bool)
        if not self.dates.may_decide(t):
            return Decision(cost, stops, intervenes, policy)
        if self.program.has_stopping:
            payoff, floor = self.scheme.stopping_costs(regime, t, points)
            stops = payoff < cost - self.tie
            if stops.any():
                waiting = self._cost_of_stopping_later(t, regime, points[stops], policy[stops], how)
                stops[stops] = payoff[stops] < waiting - self.tie
            cost = np.minimum(cost, payoff)
        if self.program.has_impulse:
            price = self._price_of_an_impulse(t, regime, points, policy, how.mode)
            intervenes = (price < cost - self.tie) & ~is_infeasible(price)
            # An impulse that has no fixed price may stay where it is, which is waiting.
            z = policy[intervenes, len(self.program.control_names) :]
            ends = self.intervene(t, None, regime, points[intervenes], z).states
            moves = np.abs(ends - points[intervenes]) / np.ptp(self.program.box, axis=1)
            intervenes[intervenes] = moves.max(axis=1, initial=0.0) > _NO_MOVE
            cost, stops = np.where(intervenes, price, cost), stops & ~intervenes
        if self.program.has_stopping:
            is_overruled = floor > cost + self.tie
            cost, stops = np.maximum(cost, floor), stops | is_overruled
            intervenes &= ~is_overruled
        return Decision(cost, stops, intervenes, policy)

    def best_regime(
        self, costs: Floats, current: NDArray[np.intp], prices: Floats
    ) -> NDArray[np.intp]:
        """Where to switch to, given for each point the costs of staying in each, and the prices."""
        totals = costs + prices[np.arange(len(current)), current]
        staying = np.take_along_axis(costs, current[:, None], axis=1)[:, 0]
        return np.where(totals.min(axis=1) < staying - self.tie, totals.argmin(axis=1), current)

    def blank_policy(self, count: int) -> Floats:
        return np.full((count, self.scheme.policy_width), np.nan)

    @cached_property
    def tie(self) -> float:
        return _TIE * max(0.0, -self._extremes[0], self._extremes[1])

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        """Of the feasible values at the first time."""
        values = self.history.slices[0]
        is_feasible = ~is_infeasible(values)
        low = values.min(where=is_feasible, initial=np.inf)
        high = values.max(where=is_feasible, initial=-np.inf)
        low, high = self.subdomain.ranks.largest(np.array([-low, high])).tolist()
        return -low, high

    @cached_property
    def has_infeasible(self) -> bool:
        found = any(is_infeasible(self.history.slices[k]).any() for k in (0, -1))
        return bool(self.subdomain.ranks.largest(np.array([float(found)]))[0])

    @cached_property
    def _slack(self) -> Floats:
        return np.asarray(_ROUNDING * np.ptp(self.program.box, axis=1))

    def _unless_stopped(self, t: float, regime: int, points: Floats, costs: Floats) -> Floats:
        if not self.program.has_stopping:
            return costs
        payoff, floor = self.scheme.stopping_costs(regime, t, points)
        return np.maximum(np.minimum(costs, payoff), floor)

    def _value_after_events(self, t: float, regime: int, points: Floats) -> Floats:
        if t == self.program.horizon and not self.program.has_switching:
            with explained(self.program):
                values = self.scheme.model.payoff("terminal", regime, t, points)
        else:
            when = t, 0.0, len(self.calendar.schedules)
            values = self._ask(when, points, lambda part: part.read(regime, 0, points))[:, 0]
            values[is_infeasible(values)] = np.inf
        return self._unless_stopped(t, regime, points, values)

    def _value_before(self, t: float, events: list[int], regime: int, points: Floats) -> Floats:
        """Each point goes through the events itself, so that their kinks are not interpolated."""
        if not events:
            return self._value_after_events(t, regime, points)
        costs, z = self.decide(t, events[0], regime, points, "sweep")
        if len(events) > 1 or t == self.program.horizon:
            done = self.intervene(t, events[0], regime, points, z)
            goes_on = np.isfinite(costs) & ~(done.ends | done.leaves)
            rest = self._value_before(t, events[1:], regime, done.states[goes_on])
            costs[goes_on] = np.where(np.isfinite(rest), done.costs[goes_on] + rest, costs[goes_on])
        return costs

    def _step_from(self, t: float, h: float) -> tuple[float, float]:
        """The start and length of a step of about `h` that passes no date, nor the horizon."""
        start, times, jumps = min(t, self.program.horizon - h), self.history.times, self.dates.jumps
        if not (self.has_dates or self.has_infeasible):
            return start, h
        if start < t < self.program.horizon and len(self.calendar.between(start, t)):
            start, h = t, self.program.horizon - t
        ahead = int(np.searchsorted(jumps, t + self.dates.slack, "right"))
        if ahead < len(jumps) and jumps[ahead] < t + h:
            return t, float(jumps[ahead] - t)
        if self.has_infeasible and len(times) > 1:
            # The edge of the feasible set is known only at the times that were stored.
            later = times[min(int(np.searchsorted(times, t + 0.3 * h)), len(times) - 1)]
            if 0.01 * h < later - t < 8 * h:
                return t, float(later - t)
        return start, h

    def _cost_of_stopping_later(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Floats:
        """A bound on the cost of going on that is free of the values' own error."""
        start, h = self._step_from(t, how.ahead)
        payoffs = self._stopping_payoffs(start + h)
        self._loaded = None
        self.subdomain.load(payoffs, start + h, h)
        times = (start, h, t + how.lag)
        return self.subdomain.optimise("step", regime, times, points, policy, "sweep")

    def _stopping_payoffs(self, t: float) -> Floats:
        nodes = np.stack(np.meshgrid(*self.subdomain.nodes, indexing="ij"), axis=-1)
        nodes, payoffs = nodes.reshape(-1, nodes.shape[-1]), np.empty(self.subdomain.shape)
        with self.subdomain.ranks.together(), explained(self.program):
            for k in range(self.scheme.regimes):
                payoffs[..., k].flat[:] = np.maximum(*self.scheme.stopping_costs(k, t, nodes))
        return payoffs

    def _optimise(
        self,
        when: tuple[float, float, int],
        term: tuple[Phase, int],
        regime: int,
        times: StepTimes,
        points: Floats,
        policy: Floats,
        mode: SearchMode,
    ) -> Floats:
        start = policy.copy() if len(points) == 1 else None

        def ask(part: Subdomain) -> Floats:
            if start is not None:
                policy[...] = start  # an attempt on too small a window may have changed it
            return part.optimise(term[0], regime, times, points, policy, mode, term[1])

        return self._ask(when, points, ask)

    def _price_of_an_impulse(
        self, t: float, regime: int, points: Floats, policy: Floats, mode: SearchMode
    ) -> Floats:
        """The value on a date holds that date's impulse, which another must not build on."""
        if not self.dates.is_instant(t) or t >= self.program.horizon:
            when = t, 0.0, len(self.calendar.schedules)
            return self._optimise(when, ("impulse", 0), regime, (t, 0, t), points, policy, mode)
        self._loaded, values = None, self._marched_to(t, decides=False)
        if self.program.has_stopping:
            values = np.minimum(values, self._stopping_payoffs(t))
        self.subdomain.load(values, t, 0.0)
        return self.subdomain.optimise("impulse", regime, (t, 0, t), points, policy, mode)
