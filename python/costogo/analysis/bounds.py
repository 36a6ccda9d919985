"""Bounds on the value, from those of the payoffs over all that paths can reach.

If the process ends after a time `s` with a payoff of at least `g`, the running cost is at least
`f`, and the discount is `r`, then `v ≥ f (1 - e^(-rs)) / r + g e^(-rs)`. Each term is taken at its
worst `r` and `s`. The upper bound is the same for `-v`, with the opponent's stopping in
place of the controller's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from costogo.analysis.events import event_costs
from costogo.analysis.intervals import Intervals, distinct, hull
from costogo.analysis.motion import Motion
from costogo.model.checks import Floats

OPEN = ("open", "project", "no_outflow")
"""The kinds of face that noise may carry a path through."""


@dataclass(frozen=True, eq=False)
class ValueBounds:
    """Of the minimised value at feasible states. The fields are ranges."""

    running: Floats
    discount: Floats
    terminal: Floats
    early: Floats
    """Of what ending before the horizon pays; empty if that cannot happen."""
    dated: Floats
    """Of what all the events cost."""
    may_gain_at_will: bool
    """Whether an impulse or a switch may have a negative price."""
    horizon: float

    @classmethod
    def of(cls, intervals: Intervals) -> "ValueBounds":
        program, reachable = intervals.program, reachable_box(Motion(intervals))
        boxes, regimes = intervals.boxes(reachable), program.regimes

        def over(nodes: list[int], boxes: Floats = boxes) -> Floats:
            return hull(intervals.ranges(nodes, boxes), axis=(0, 1))

        early = over(distinct(regime.exit_values for regime in regimes))
        early[0] = min(early[0], over(distinct([regime.stopping] for regime in regimes))[0])
        early[1] = max(early[1], -over(distinct([r.opponent_stopping] for r in regimes))[0])
        prices = distinct([regime.impulse.cost] for regime in regimes if regime.impulse)
        least_price = over(prices, intervals.boxes(reachable, intervention=0))[0]
        switches = over(distinct(regime.switching for regime in regimes))[0]
        if any(event.ends is not None for regime in regimes for event in regime.events):
            early = hull(np.array([early, [0, 0]]), axis=0)
        discount = over(distinct([regime.discount] for regime in regimes))
        dated = event_costs(intervals, reachable).sum(axis=0)
        running = over(distinct([regime.running] for regime in regimes))
        return cls(
            # A face with a slope pays by the local time, which has no bound.
            running=np.array([-np.inf, np.inf]) if program.has_slopes else running,
            discount=discount,
            dated=dated if discount[0] >= 0 else np.where(dated, [-np.inf, np.inf], 0),
            terminal=over(distinct([regime.terminal] for regime in regimes)),
            early=early,
            may_gain_at_will=bool(min(least_price, switches, program.switching.min()) < 0),
            horizon=program.horizon,
        )

    def at(self, t: float) -> tuple[float, float]:
        left, (running, terminal, early, dated) = self.horizon - float(t), self._ranges
        low = self._least(left, running[0], terminal[0], early[0]) + dated[0]
        high = dated[1] - self._least(left, -running[1], -terminal[1], -early[1])
        return -math.inf if self.may_gain_at_will else low, high

    @cached_property
    def _ranges(self) -> list[list[float]]:
        return [one.tolist() for one in (self.running, self.terminal, self.early, self.dated)]

    def _least(self, left: float, running: float, terminal: float, early: float) -> float:
        at_horizon = self._annuity(running, left) + self._discounted(terminal, left)
        if early == math.inf:
            return -math.inf if math.isnan(at_horizon) else at_horizon
        before = min(0.0, self._annuity(running, left)) + min(early, self._discounted(early, left))
        return -math.inf if math.isnan(at_horizon + before) else min(at_horizon, before)

    def _discounted(self, payoff: float, time: float) -> float:
        rate = float(self.discount[int(payoff > 0)])
        return payoff * _growth(math.exp, -rate * time) if payoff and rate and time else payoff

    def _annuity(self, flow: float, time: float) -> float:
        rate = float(self.discount[int(flow > 0)])
        if not (flow and time):
            return 0.0
        return flow * (-_growth(math.expm1, -rate * time) / rate if rate else time)


def _growth(exponential: Callable[[float], float], exponent: float) -> float:
    try:
        return exponential(exponent)
    except OverflowError:
        return math.inf


def reachable_box(motion: Motion) -> Floats:
    """The box, without end beyond each face that a path, a jump or an impulse may pass."""
    program = motion.program
    faces, box = np.array(program.faces), program.box.copy()
    while True:
        landing, before = motion.landing(box), box.copy()
        for axis, side in np.argwhere(np.isin(faces, [*OPEN, "dirichlet"]) & np.isfinite(box)):
            is_passed = landing[axis, side] != box[axis, side]
            if faces[axis, side] in OPEN and not is_passed:
                is_passed = motion.may_cross(axis, box[axis, side], side, box)
            if is_passed:
                box[axis, side] = (-np.inf, np.inf)[side]
        if np.array_equal(box, before):
            return box
