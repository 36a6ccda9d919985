"""A step back in time, as a sequence of sweeps over the nodes.

A sweep reads the values that the one before it left. So a subdomain can make the sweeps of any
step, and exchange its halo between them, without knowing what they compute.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol

from costogo.tracing import Program

Phase = Literal["terminal", "step", "wait", "impulse", "factor", "mix", "stop", "switch"]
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
    """Among those of its phase in the step."""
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


class Step(Protocol):
    def sweeps(self, times: Sequence[float], decides: bool) -> list[Sweep]:
        """Those that take the values at the first of some decreasing times to the last.

        Unless it `decides`, there is no stopping and no impulse.
        """
        ...


@dataclass(frozen=True)
class EulerStep:
    """Warin's step. With `q` noise columns `s_i`, the interpolator `I` and the next value `v`,

        u(x) = min(stopping, min_a [e^(-rh) mean I v(x + bh ± s_i √(qh)) + f (1 - e^(-rh)) / r])

    and the value at `t` is `min(u(x), min_z [ cost(z) + I u(to(z)) ])`. No weight is negative.
    """

    has_impulse: bool

    def sweeps(self, times: Sequence[float], decides: bool) -> list[Sweep]:
        phases: list[Phase] = ["step" if decides else "wait"]
        phases += ["impulse"] if decides and self.has_impulse else []
        return [Sweep(phase, t, later - t) for later, t in pairwise(times) for phase in phases]


@dataclass(frozen=True)
class SplitStep:
    """A symmetric product of sub-steps, `A(h/2) B(h) A(h/2)`, then stopping and an impulse.

    The core finds the `factors` from the graph. Each is a mean, with positive weights, of reads
    along the axes that it moves. `jump_rate` only sets how many jumps a sub-step can hold.
    """

    program: Program
    factors: Sequence[Factor]
    jump_rate: float

    def sweeps(self, times: Sequence[float], decides: bool) -> list[Sweep]:
        program, last = self.program, list[Phase]()
        if decides and program.has_stopping:
            last.append("stop")
        elif program.has_switching:
            last.append("switch")
        if decides and program.has_impulse:
            last.append("impulse")
        mixes, sweeps = program.has_random_regimes, list[Sweep]()
        for later, t in pairwise(times):
            h = later - t
            sweeps += [Sweep("mix", t, h, 0)] * mixes
            sweeps += self._of_the_factors(t, h)
            sweeps += [Sweep("mix", t, h, 1)] * mixes + [Sweep(phase, t, h) for phase in last]
        return sweeps

    def _of_the_factors(self, t: float, h: float) -> Iterator[Sweep]:
        for position, factor in enumerate(self.factors):
            most = most_jumps(self.jump_rate * factor.share * h) if factor.only_jumps else 1
            yield from (Sweep("factor", t, h, position, k, most) for k in range(most, 0, -1))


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
