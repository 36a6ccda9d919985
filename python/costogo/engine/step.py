"""A step back in time, as a sequence of sweeps over the nodes.

A sweep reads the values that the one before it left. So a subdomain can make the sweeps of any
step, and exchange its halo between them, without knowing what they compute.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from costogo.tracing import Program

Phase = Literal["terminal", "step", "wait", "impulse", "factor", "mix", "stop", "switch", "event"]
Pattern = list[tuple[Phase, int, int, int]]
"""The sweeps of a step, without their times."""
StepTimes = tuple[float, float, float]
"""The start of a step, its length, and the time that the coefficients see."""

# Of the jumps that are expected in a sub-step: those that it may have no room for.
_LOST_JUMPS = 1e-6


class Sweep(NamedTuple):
    """The terms that it applies, and the start `t` and the length `h` of its step."""

    phase: Phase
    t: float
    h: float
    position: int = 0
    """Among those of its phase in the step; of an event, in their list."""
    jump: int = 1
    jumps: int = 1
    """A factor of jumps alone has a sweep for each that it may make, the last first."""


class Factor(NamedTuple):
    """A sub-step, in its place in the product."""

    axes: Sequence[int]
    """Those along which it interpolates."""
    share: float
    """Of the length of the step."""
    only_jumps: bool
    controls: Sequence[int]
    """The positions of those that it searches."""
    feet: int


@dataclass(frozen=True)
class Step(ABC):
    """The values at a date are those after its events, which the next step back applies first."""

    program: Program

    @abstractmethod
    def pattern(self, h: float, decides: bool) -> Pattern:
        """The sweeps of a step. Unless it `decides`, there is no stopping and no impulse."""

    def series(self, times: list[float], decides: bool) -> Iterator[tuple[Pattern, list[float]]]:
        """Some decreasing times, in parts whose steps have one pattern."""
        yield self.pattern(times[0] - times[-1], decides), times

    def on_date(self, t: float, first: int = 0) -> list[Sweep]:
        """Those that undo the events of a date from the `first` in the list on, the last first.

        Before them all, the process may still be stopped or switched.
        """
        events = self.program.calendar.agenda.get(t, {})
        sweeps = [Sweep("event", own, 0, k) for k, own in reversed(events.items()) if k >= first]
        may_decide = self.program.has_stopping or self.program.has_switching
        return sweeps + [Sweep("stop", t, 0)] * bool(events and not first and may_decide)

    def dated(self, times: list[float]) -> list[tuple[int, Sweep]]:
        """Those of the dates among decreasing times, each with the step that follows it."""
        agenda = self.program.calendar.agenda
        starts = enumerate(times[:-1] if agenda else ())
        return [(k, sweep) for k, t in starts if t in agenda for sweep in self.on_date(t)]

    def sweeps(self, times: list[float], decides: bool) -> list[Sweep]:
        """Those that take the values at the first of some decreasing times to the last."""
        sweeps = []
        for pattern, some in self.series(times, decides):
            for later, t in pairwise(some):
                sweeps += self.on_date(later)
                sweeps += [Sweep(phase, t, later - t, *numbers) for phase, *numbers in pattern]
        return sweeps


@dataclass(frozen=True)
class EulerStep(Step):
    """Warin's step. With `q` noise columns `s_i`, the interpolator `I` and the next value `v`,

        u(x) = min(stopping, min_a [e^(-rh) mean I v(x + bh ± s_i √(qh)) + f (1 - e^(-rh)) / r])

    and the value at `t` is `min(u(x), min_z [ cost(z) + I u(to(z)) ])`. No weight is negative.
    """

    def pattern(self, h: float, decides: bool) -> Pattern:
        phases: list[Phase] = ["step" if decides else "wait"]
        phases += ["impulse"] if decides and self.program.has_impulse else []
        return [(phase, 0, 1, 1) for phase in phases]


@dataclass(frozen=True)
class SplitStep(Step):
    """A symmetric product of sub-steps, `A(h/2) B(h) A(h/2)`, then stopping and an impulse.

    The core finds the `factors` from the graph. Each is a mean, with positive weights, of reads
    along the axes that it moves. `jump_rate` only sets how many jumps a sub-step can hold.
    """

    factors: Sequence[Factor]
    jump_rate: float

    def pattern(self, h: float, decides: bool) -> Pattern:
        program, pattern = self.program, Pattern()
        for position, factor in enumerate(self.factors):
            most = most_jumps(self.jump_rate * factor.share * h) if factor.only_jumps else 1
            pattern += [("factor", position, k, most) for k in range(most, 0, -1)]
        if program.has_random_regimes:
            pattern = [("mix", 0, 1, 1), *pattern, ("mix", 1, 1, 1)]
        if decides and program.has_stopping:
            pattern.append(("stop", 0, 1, 1))
        elif program.has_switching:
            pattern.append(("switch", 0, 1, 1))
        if decides and program.has_impulse:
            pattern.append(("impulse", 0, 1, 1))
        return pattern

    def series(self, times: list[float], decides: bool) -> Iterator[tuple[Pattern, list[float]]]:
        if not any(factor.only_jumps for factor in self.factors):
            yield from super().series(times, decides)
            return
        patterns = (self.pattern(later - t, decides) for later, t in pairwise(times))
        first = 0
        for pattern, alike in groupby(patterns):
            last = first + len(list(alike))
            yield pattern, times[first : last + 1]
            first = last


@lru_cache
def most_jumps(mean: float) -> int:
    """So many that a Poisson count with this mean seldom has more. Second order needs two."""
    most = max(2, math.ceil(mean))
    # Beyond the mean, the probabilities fall faster than a geometric series.
    while mean > 0:
        next_one = math.exp((most + 1) * math.log(mean) - mean - math.lgamma(most + 2))
        if next_one / (1 - mean / (most + 2)) <= _LOST_JUMPS * mean:
            break
        most += 1
    return most
