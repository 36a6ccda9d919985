"""Where the controller does something other than go on, under the names that a user sees."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats
from costogo.tracing import Program
from costogo.value.queries import Queries


def decision_names(program: Program) -> list[str]:
    """All that may be decided in a problem. The first is to go on."""
    names = ["go on"] + ["stop"] * program.has_stopping
    names += ["intervene"] * program.has_impulse
    return names + [f"switch to {name}" for name in program.regime_names if program.has_switching]


def decide(solution: Queries, t: Any, x: Floats, regime: int | None) -> NDArray[np.intp]:
    """For each point, the index in `decision_names` of the first thing to do."""
    program = solution._program
    names = decision_names(program)
    decisions = np.zeros(np.shape(solution.value(t, x, regime)), np.intp)
    if "stop" in names:
        decisions[solution.stops(t, x, regime)] = names.index("stop")
    if "intervene" in names:
        decisions[intervenes(solution, t, x, regime)] = names.index("intervene")
    if program.has_switching:
        target = solution.switches_to(t, x, regime)
        first = len(names) - len(program.regime_names)
        decisions = np.where(target == regime, decisions, first + target)
    return decisions


def intervenes(solution: Queries, t: Any, x: Floats, regime: int | None) -> NDArray[np.bool_]:
    """Whether an impulse is best. `intervention` cannot say so of one without controls."""

    def question(t: float, regime: int, points: Floats) -> NDArray[np.bool_]:
        return solution._choose(t, regime, points).intervenes

    return np.asarray(solution._ask(question, t, x, regime, (), bool))


def event_control(solution: Queries, name: str, t: Any, x: Floats, regime: int | None) -> Floats:
    """A control of the first event of each date that has one by this name; NaN at other times."""
    calendar = solution._program.calendar

    def question(t: float, regime: int, points: Floats) -> Floats:
        for event in calendar.agenda.get(t, ()):
            if name in (names := calendar.control_names[event]):
                costs, z = solution._function.decide(t, event, regime, points, "query")
                return np.where(np.isinf(costs), np.nan, z[:, names.index(name)])
        return np.full(len(points), np.nan)

    return np.asarray(solution._ask(question, t, x, regime, ()))
