"""What the policy does at each node of a grid: its controls, and what it decides at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.engine.bad_values import explained
from costogo.model.checks import Floats
from costogo.value.function import Lookahead, ValueFunction


@dataclass(frozen=True, eq=False)
class Actions:
    """The arrays have a line for each regime, with an entry for each point."""

    policy: Floats
    is_infeasible: NDArray[np.bool_]
    stops: NDArray[np.bool_]
    intervenes: NDArray[np.bool_]
    switches_to: NDArray[np.intp]

    @classmethod
    def of(
        cls, function: ValueFunction, t: float, points: Floats, *, before_events: bool = False
    ) -> "Actions":
        program, regimes = function.program, np.arange(function.scheme.regimes)
        policy = np.stack([function.blank_policy(len(points))] * len(regimes))
        costs, best = np.zeros(policy.shape[:2]), np.repeat(regimes[:, None], len(points), axis=1)
        stops, intervenes = np.zeros((2, *costs.shape), bool)
        if is_steered(function):
            how = Lookahead(function.lookahead, "query")
            choose = function.choose_before_events if before_events else function.choose
            for k in regimes.tolist():
                with explained(program):
                    choice = choose(t, k, points, policy[k], how)
                costs[k], stops[k], intervenes[k] = choice.cost, choice.stops, choice.intervenes
        if program.has_switching:
            prices = function.scheme.switching_prices(t, points)
            best = np.array([function.best_regime(costs.T, own, prices) for own in best])
        return cls(policy, np.isinf(costs), stops, intervenes, best)


def is_steered(function: ValueFunction) -> bool:
    program = function.program
    return bool(function.scheme.policy_width or program.has_stopping or program.has_switching)
