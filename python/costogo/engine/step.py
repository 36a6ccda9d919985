"""A step back in time, as a sequence of sweeps over the nodes.

A sweep reads the values that the one before it left. So a subdomain can make the sweeps of any
step, and exchange its halo between them, without knowing what they compute.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Protocol

Phase = Literal["terminal", "step", "wait", "impulse"]
StepTimes = tuple[float, float, float]
"""The start of a step, its length, and the time that the coefficients see."""
Sweep = tuple[Phase, float, float]
"""The terms that it applies, and the start `t` and the length `h` of its step."""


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
        return [(phase, t, later - t) for later, t in pairwise(times) for phase in phases]
