"""Fixed points of a problem, at which traces are checked against direct calls."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from costogo.model.checks import Floats, read_only
from costogo.model.laws import JumpLaw
from costogo.tracing.graph import Graph
from costogo.tracing.interpret import interpret

FEW = 12
MANY = 1024
_GOLDEN = (math.sqrt(5) - 1) / 2
# On a face itself ties are common, which the last digit of a result could break either way.
_CLEARANCE = 1e-4


@lru_cache(maxsize=256)
def few(stream: int) -> Floats:
    """A number in each of `FEW` equal parts of (0, 1), in an order that differs by stream.

    Stored files recognise a callback by its values at these points, so they may never change.
    """
    noise = [math.modf((1 + k + FEW * stream) ** 2 * _GOLDEN)[0] for k in range(FEW)]
    return read_only((np.argsort(noise) + 0.05 + 0.9 * np.array(noise[::-1])) / FEW)


@lru_cache(maxsize=256)
def many(stream: int) -> Floats:
    """`MANY` numbers in (0, 1) that cluster at its ends, where special cases lie."""
    angles = np.pi * np.random.default_rng(stream).random(MANY)
    clearance = _CLEARANCE * (1 + few(stream)[0])
    return read_only(0.5 + (0.5 - clearance) * np.cos(angles))


@dataclass(frozen=True)
class Samples:
    """Points in the box, with controls in their sets and sizes from a law.

    `controls` is as in a program. `faces`, each an axis and its end, share the points out.
    The states on `integers` are whole numbers, and the times are some of any `dates`.
    """

    graph: Graph
    box: Floats
    horizon: float
    controls: Sequence[dict[str, Any]] = ()
    law: JumpLaw | None = None
    faces: Sequence[tuple[int, float]] = ()
    shares: Callable[[int], Floats] = few
    integers: Sequence[int] = ()
    dates: Floats | None = None

    @cached_property
    def inputs(self) -> dict[str, Floats]:
        """The values of each kind of input node; the last axis runs over the points."""
        shares, (low, high), d = self.shares, self.box.T[:, :, None], len(self.box)
        time = self.horizon * shares(0) if self.horizon < math.inf else 10 ** (6 * shares(0) - 3)
        state = low + np.array([shares(1 + i) for i in range(d)]) * (high - low)
        for i in self.integers:
            state[i] = low[i] + np.floor(shares(1 + i) * (high[i] - low[i] + 1))
        if self.dates is not None:
            time = self.dates[(shares(0) * len(self.dates)).astype(int)]
        for k, (axis, end) in enumerate(self.faces):
            state[axis, k :: len(self.faces)] = end
        controls = [self._control(j, time, state) for j in range(len(self.controls))]
        signed = np.array([4 * shares(7 + i) - 2 for i in range(1 + d + d * d)])
        hessian = signed[1 + d :].reshape(d, d, -1)
        return {
            "time": time,
            "state": state,
            "control": np.reshape(controls, (len(controls), len(time))),
            "size": self._sizes(),
            "value": signed[0],
            "gradient": signed[1 : 1 + d],
            "hessian": (hessian + hessian.transpose(1, 0, 2)) / 2,
        }

    @cached_property
    def dense(self) -> "Samples":
        """Many more points of the same kind."""
        return replace(self, shares=many)

    def run(self, nodes: Sequence[int]) -> Floats:
        """The values of nodes, with shape `(nodes, points)`."""
        rest = dict(self.inputs)
        t, x, a = rest.pop("time"), rest.pop("state"), rest.pop("control")
        return interpret(self.graph, nodes, t=t, x=x, a=a, **rest)

    def _control(self, position: int, time: Floats, state: Floats) -> Floats:
        """Within its set; of moderate size where a bound is infinite."""
        control, share = self.controls[position], self.shares(51 + position)
        if "choice" in control:
            values = [self.graph.constants[node] for node in control["choice"]]
            return np.take(values, (share * len(values)).astype(int))
        ends = [control["interval"]["low"], control["interval"]["high"]]
        low, high = interpret(self.graph, ends, t=time, x=state)
        start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - 4, -2.0))
        end = np.where(np.isfinite(high), high, start + 4)
        return np.asarray(start * (1 - share) + end * share)

    def _sizes(self) -> Floats:
        share = self.shares(50)
        if self.law is None:
            return np.zeros((1, len(share)))
        return self.law.sizes[np.searchsorted(np.cumsum(self.law.probabilities), share)].T
