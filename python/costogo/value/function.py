"""The value function over time and the box, and the best action at any point of it.

All here is minimised, takes checked arguments, and is collective under MPI.
"""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from costogo.analysis import Analysis, Dates
from costogo.engine import Subdomain
from costogo.engine.bad_values import explained
from costogo.engine.infeasible import decode, is_infeasible
from costogo.engine.subdomain import SearchMode
from costogo.errors import MissingCodeError
from costogo.model.checks import Floats
from costogo.value.history import History

# Of the size of the values: an action that gains less than this may owe it to rounding.
_TIE = 1e-10
# Of the width of the box.
_NO_MOVE = 1e-6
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
class Lookahead:
    """How a decision is made."""

    ahead: float
    """The length of the step that it plans."""
    mode: SearchMode
    lag: float = 0.0
    """How far into that step the coefficients are read."""


class ValueFunction:
    """A history of one subdomain's values. `step` is the typical length of a step.

    Without an analysis it knows no dates, which is enough for a rough look at the policy.
    """

    def __init__(
        self, subdomain: Subdomain, history: History, step: float, analysis: Analysis | None = None
    ) -> None:
        self.analysis = analysis
        self.subdomain = subdomain
        self.history = history
        self.step = step
        self.scheme = subdomain.scheme
        self.program = subdomain.program
        self._loaded: tuple[float, float] | None = None

    @property
    def dates(self) -> Dates:
        return self.analysis.dates if self.analysis else Dates.none()

    @cached_property
    def lookahead(self) -> float:
        """The length of the step that a decision plans, which is Euler's under any scheme."""
        if not (self.scheme.splitting and self.analysis) or self.has_infeasible:
            return self.step
        shortest = min(self.step, _OF_THE_TIME_SCALE * self.analysis.time_scale)
        return max(_OF_A_SPLIT_STEP * self.step, shortest)

    def release(self) -> None:
        """Frees the interpolant, until it is needed again."""
        self.subdomain.release()
        self._loaded = None

    def read(self, t: float, regime: int, order: int, points: Floats) -> Floats:
        """A line for each point: the interpolant (order 0), its gradient (1) or its Hessian (2)."""
        self._load(t, 0.0)
        return self.subdomain.read(regime, order, points)

    def value(self, t: float, regime: int, points: Floats) -> Floats:
        """The interpolant, but exact where a payoff gives the value; infinite where infeasible."""
        model = self.scheme.model
        with explained(self.program):
            if t == self.program.horizon and not self.program.has_switching:
                values = model.payoff("terminal", regime, t, points)
            else:
                values = decode(self.read(t, regime, 0, points)[:, 0], 1)
            return np.minimum(values, model.payoff("stopping", regime, t, points))

    def sampled(self, t: float, points: Floats) -> Floats:
        """The values of each regime in turn, before the horizon; NaN where infeasible."""
        regimes = range(self.scheme.regimes)
        if self.program.has_stopping:
            values = np.concatenate([self.value(t, k, points) for k in regimes])
        else:
            values = np.concatenate([self.read(t, k, 0, points)[:, 0] for k in regimes])
        values[is_infeasible(values)] = np.nan
        return values

    def continuation(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Floats:
        """The least cost of going on for a step. Its controls replace those in `policy`."""
        start, h = self._step_from(t, how.ahead)
        self._load(start + h, h)
        times = (start, h, t + how.lag)
        return self.subdomain.optimise("step", regime, times, points, policy, how.mode)

    def choose(
        self, t: float, regime: int, points: Floats, policy: Floats, how: Lookahead
    ) -> Decision:
        """Compares going on, stopping and an impulse. A tie goes to going on."""
        cost = decode(self.continuation(t, regime, points, policy, how), 1)
        stops, intervenes = np.zeros((2, len(points)), dtype=bool)
        if not self.dates.may_decide(t):
            return Decision(cost, stops, intervenes, policy)
        if self.program.has_stopping:
            with explained(self.program):
                payoff = self.scheme.model.payoff("stopping", regime, t, points)
            stops = payoff < cost - self.tie
            if stops.any():
                waiting = self._cost_of_stopping_later(t, regime, points[stops], policy[stops], how)
                stops[stops] = payoff[stops] < waiting - self.tie
            cost = np.minimum(cost, payoff)
        if self.program.has_impulse:
            self._load_before_impulse(t)
            price = self.subdomain.optimise("impulse", regime, (t, 0, t), points, policy, how.mode)
            intervenes = (price < cost - self.tie) & ~is_infeasible(price)
            # An impulse that has no fixed price may stay where it is, which is waiting.
            with explained(self.program):
                z = policy[intervenes, len(self.program.control_names) :].copy()
                ends = self.scheme.model.apply_impulses(regime, t, points[intervenes], z)[:, :-1]
            moves = np.abs(ends - points[intervenes]) / np.ptp(self.program.box, axis=1)
            intervenes[intervenes] = moves.max(axis=1, initial=0.0) > _NO_MOVE
            cost, stops = np.where(intervenes, price, cost), stops & ~intervenes
        return Decision(cost, stops, intervenes, policy)

    def best_regime(self, costs: Floats, current: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where to switch to, given for each point a line with the cost of staying in each."""
        totals = costs + self.scheme.model.switching_prices[current]
        staying = np.take_along_axis(costs, current[:, None], axis=1)[:, 0]
        return np.where(totals.min(axis=1) < staying - self.tie, totals.argmin(axis=1), current)

    def blank_policy(self, count: int) -> Floats:
        return np.full((count, self.scheme.policy_width), np.nan)

    @cached_property
    def tie(self) -> float:
        values = self.history.slices[0]
        largest = np.abs(values).max(where=~is_infeasible(values), initial=0.0)
        return _TIE * float(self.subdomain.ranks.largest(np.array([largest]))[0])

    @cached_property
    def has_infeasible(self) -> bool:
        found = any(is_infeasible(self.history.slices[k]).any() for k in (0, -1))
        return bool(self.subdomain.ranks.largest(np.array([float(found)]))[0])

    def _step_from(self, t: float, h: float) -> tuple[float, float]:
        """The start and length of a step of about `h` that passes no date, nor the horizon."""
        start, times, jumps = min(t, self.program.horizon - h), self.history.times, self.dates.jumps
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
        self.subdomain.load(payoffs, h)
        times = (start, h, t + how.lag)
        return self.subdomain.optimise("step", regime, times, points, policy, "sweep")

    def _stopping_payoffs(self, t: float) -> Floats:
        nodes = np.stack(np.meshgrid(*self.subdomain.nodes, indexing="ij"), axis=-1)
        nodes, payoffs = nodes.reshape(-1, nodes.shape[-1]), np.empty(self.subdomain.shape)
        with self.subdomain.ranks.together(), explained(self.program):
            for k in range(self.scheme.regimes):
                payoffs[..., k].flat[:] = self.scheme.model.payoff("stopping", k, t, nodes)
        return payoffs

    def _load(self, t: float, h: float) -> None:
        key = (0.0 if self.scheme.is_stationary else t, h)
        if key != self._loaded:
            self._loaded = None
            self.subdomain.load(self._values_at(key[0]), h)
            self._loaded = key

    def _load_before_impulse(self, t: float) -> None:
        """The value on a date holds that date's impulse, which another must not build on."""
        if not self.dates.is_instant(t) or t >= self.program.horizon:
            self._load(t, 0.0)
            return
        self._loaded, values = None, self._marched_to(t, decides=False)
        if self.program.has_stopping:
            values = np.minimum(values, self._stopping_payoffs(t))
        self.subdomain.load(values, 0.0)

    def _values_at(self, t: float) -> Floats:
        """Between the stored times, but not across a date on which the value may jump."""
        times, (decisions, slack) = self.history.times, (self.dates.decisions, self.dates.slack)
        later = int(np.searchsorted(times, t - slack))
        if len(decisions) and 0 < later < len(times) and times[later] > t + slack:
            first, last = np.searchsorted(decisions, times[[later - 1, later]] - slack)
            with contextlib.suppress(MissingCodeError):
                if first < last:
                    return self._marched_to(t, decides=bool(self.dates.may_decide(t)))
        if self.scheme.splitting:
            return self.history.cubic_at(t, self.dates.every)
        return self.history.at(t)

    def _marched_to(self, t: float, *, decides: bool) -> Floats:
        """The values at `t`, by steps from the next stored time; `decides` is for the last."""
        times, dates = self.history.times, self.dates
        later = min(int(np.searchsorted(times, t + dates.slack, "right")), len(times) - 1)
        stops = np.linspace(t, times[later], 1 + math.ceil((times[later] - t) / self.step))
        stops = np.union1d(stops, dates.jumps[(dates.jumps > t) & (dates.jumps < stops[-1])])
        stops = stops[dates.may_decide(stops) | (stops == t) | (stops == stops[-1])][::-1]
        values, policy = np.array(self.history.slices[later]), self.subdomain.blank_policy()
        self.subdomain.march(stops[:-1], values, policy, "sweep")
        self.subdomain.march(stops[-2:], values, policy, "sweep", decides)
        return values
