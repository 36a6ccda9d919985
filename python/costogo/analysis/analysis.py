"""The facts about one program. Each is found when it is first asked for."""

import math
from functools import cached_property

import numpy as np

from costogo.analysis import callbacks, events
from costogo.analysis.bounds import ValueBounds
from costogo.analysis.dates import Dates
from costogo.analysis.features import Features
from costogo.analysis.intervals import MOST_POINTS, Intervals
from costogo.analysis.motion import Motion
from costogo.analysis.quadratic import is_regulator
from costogo.analysis.sizes import Sizes
from costogo.analysis.stores import stores
from costogo.model.checks import Floats
from costogo.tracing import Program, interpret
from costogo.tracing.operations import MAY_KINK, operations_under

# The points of a Dirichlet face at which its value is compared with the terminal one.
_CORNER_POINTS = 16


class Analysis:
    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def exact(self) -> Intervals:
        return Intervals(self.program)

    @cached_property
    def sampled(self) -> Intervals:
        """With tables in place of callbacks. Its nodes are those of its own program."""
        return Intervals(self._tabulated.program) if self.program.callbacks else self.exact

    @cached_property
    def _tabulated(self) -> callbacks.Tabulated:
        return callbacks.tabulated(self.exact)

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.sampled)

    @cached_property
    def dates(self) -> Dates:
        return Dates.of(self.exact, self.sampled)

    @cached_property
    def features(self) -> Features:
        return Features.of(self.exact, self.sampled, self.program.box)

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes.of(self.motion)

    @cached_property
    def stores(self) -> dict[int, int]:
        return stores(self.motion, self.dates)

    @cached_property
    def reach_of_events(self) -> Floats:
        return events.reach(self.exact)

    @cached_property
    def is_regulator(self) -> bool:
        return is_regulator(self.exact)

    @cached_property
    def bounds(self) -> ValueBounds:
        return ValueBounds.of(self.exact)

    @cached_property
    def time_scale(self) -> float:
        """The horizon; if that is infinite, a time in which the value forgets or paths cross."""
        if math.isfinite(self.program.horizon):
            return self.program.horizon
        return float(1 / (max(self.sizes.discount, *self.sizes.pace) or 1.0))

    @cached_property
    def is_kinked(self) -> bool:
        """Whether the value has a kink at the horizon or a date: a payoff's, or at an exit."""
        program = self.program
        if math.isinf(program.horizon) or not program.continuous_axes:
            return False
        terminal = [regime.terminal for regime in program.regimes]
        if program.has_stopping or program.has_impulse or program.has_slopes:
            return True
        if program.regimes[0].exits:
            return True
        if program.has_events and (program.has_exits or events.may_kink(program)):
            return True
        if MAY_KINK & operations_under(program.nodes, terminal):
            return True
        for axis, side in np.argwhere(np.array(program.faces) == "dirichlet"):
            x = np.random.default_rng(0).uniform(
                program.box[:, 0], program.box[:, 1], (_CORNER_POINTS, len(program.box))
            )
            x = program.rounded(x)
            x[:, axis] = program.box[axis, side]
            exits = [regime.dirichlet[axis][side] or 0 for regime in program.regimes]
            payoffs = interpret(program, terminal + exits, t=program.horizon, x=x.T)
            if not np.allclose(payoffs[: len(exits)], payoffs[len(exits) :], rtol=1e-9, atol=0):
                return True
        return False

    @property
    def notes(self) -> list[str]:
        """What has been sampled, in all that was asked so far."""
        notes = []
        if self.program.callbacks:
            notes.append(
                "A function that could not be traced was sampled, at "
                f"{callbacks.SAMPLES_IN_TIME:,} times and {callbacks.SAMPLES_ELSEWHERE} places "
                "along each state. A date or a feature between those is not seen."
            )
        if not (self.exact.is_settled and self.sampled.is_settled):
            notes.append(
                "Intervals could not settle some comparison of the model, as when both its sides "
                "are one function. It was sampled, so a very narrow feature of it is not seen."
            )
        return notes

    @property
    def warnings(self) -> list[str]:
        """What has been left out, likewise."""
        warnings = []
        if self.exact.is_cut_off or self.sampled.is_cut_off:
            warnings.append(
                f"Some function of the model jumps or oscillates more than {MOST_POINTS:,} times "
                "along the time or a state, which is the limit. The rest were not seen, so the "
                "answer may be far off. Replace that function by its local mean."
            )
        if self.program.callbacks and self._tabulated.may_hide_dates:
            warnings.append(
                "`stopping` or the impulse seems to be allowed only on some dates, but it could "
                "not be traced, so dates may be missed. Write it as the PerformanceWarning says."
            )
        return warnings
