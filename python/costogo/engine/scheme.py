"""A program together with the choices that discretise it in space."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from costogo import _core
from costogo.analysis.events import Discontinuity, discontinuities
from costogo.analysis.sizes import PRECISION
from costogo.engine.bad_values import explained
from costogo.engine.mesh import Mesh
from costogo.engine.step import EulerStep, Factor, SplitStep, Step, Sweep
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.tracing import Program, interpret

MAX_TRIED = 10**9
"""Controls that an exhaustive search may try at one node."""
SCHEMES = ("euler", "split")


@dataclass(frozen=True)
class Exhaustive:
    """The search that tries `n` evenly spaced values of each interval, with all the choices.

    Both ends are tried; those of a periodic interval count once.
    """

    n: int

    def __post_init__(self) -> None:
        n = checks.positive_int("The n of Exhaustive", self.n, least=2, most=MAX_TRIED)
        object.__setattr__(self, "n", n)


@dataclass(frozen=True)
class Splitting:
    """What the split step needs beyond Euler's."""

    noise_points: int
    """Of the Gauss-Hermite rule for each column."""
    jump_rate: float
    """The greatest that the step is to allow for."""


@dataclass(frozen=True, eq=False)
class Scheme:
    """All that one Bellman step depends on, but for its time and length.

    `jump_points` is the size of each continuous law's quadrature. `precision` is the share of a
    step's change in the value that the default search may leave ungained. Without a `splitting`,
    the step is Euler's.
    """

    program: Program
    mesh: Mesh
    search: Exhaustive | None
    jump_points: int
    precision: float = PRECISION
    splitting: Splitting | None = None

    @property
    def name(self) -> str:
        return "split" if self.splitting else "euler"

    @cached_property
    def model(self) -> _core.Model:
        """The compiled program."""
        jumps = discontinuities(self.program)
        return compile_program(self.program, self.jump_points, self.splitting, jumps)

    @cached_property
    def step(self) -> Step:
        if self.splitting is None:
            return EulerStep(self.program)
        return SplitStep(self.program, self.factors, self.splitting.jump_rate)

    @cached_property
    def factors(self) -> list[Factor]:
        """Those of the split step, in the order in which they act on the values."""
        return [Factor(*entries) for entries in self.model.factors]

    @cached_property
    def jump_sizes(self) -> int:
        """In the quadratures of all the jumps."""
        return sum(len(law.quadrature(self.jump_points)[1]) for law in self.program.jump_laws)

    def compiled_like(self, other: "Scheme") -> None:
        """Takes over the compiled program of one that differs only in its mesh."""
        for name in "model", "step", "factors", "jump_sizes":
            vars(self)[name] = getattr(other, name)

    def axes_read(self, sweep: Sweep) -> Sequence[int]:
        """Those along which a sweep needs the values of other nodes."""
        if sweep.phase == "factor":
            return self.factors[sweep.position].axes
        if sweep.phase == "event":
            return self.program.moved_by_events[sweep.position]
        return range(len(self.mesh.edges) if sweep.phase in ("step", "wait", "impulse") else 0)

    def stopping_costs(self, regime: int, t: float, points: Floats) -> tuple[Floats, Floats]:
        """The most that the controller need pay, and the least that the opponent can make it."""
        with explained(self.program):
            own, gain = (self.model.payoff(k, regime, t, points) for k in ("stopping", "opponent"))
        return own, -gain

    def meetings(
        self, regime: int, t: float, starts: Floats, ends: Floats
    ) -> tuple[Floats, Floats]:
        """The share of each line at which it meets an exit, and the cost there; else NaN."""
        with explained(self.program):
            shares, costs = self.model.meetings(regime, t, starts, ends).T
        return shares, costs

    def has_ended(self, regime: int, t: float, points: Floats) -> NDArray[np.bool_]:
        """For each point, whether it lies in an exit or on a Dirichlet face."""
        is_exit = np.array(self.program.faces) == "dirichlet"
        is_on_a_face = ((points[..., None] == self.program.box) & is_exit).any(axis=(1, 2))
        return np.asarray(is_on_a_face | (self.meetings(regime, t, points, points)[0] == 0))

    def switching_prices(self, t: float, points: Floats) -> Floats:
        """For each point, the least price of going from each regime to each, by any chain."""
        program, count = self.program, self.regimes
        if not program.regimes[0].switching:
            return np.broadcast_to(self.model.switching_prices, (len(points), count, count))
        nodes = [node for regime in program.regimes for node in regime.switching]
        prices = interpret(program, nodes, t=t, x=points.T).T.reshape(-1, count, count)
        for k in range(count):
            prices = np.minimum(prices, prices[:, :, [k]] + prices[:, [k]])
        return np.asarray(prices[: len(points)])

    @property
    def regimes(self) -> int:
        """The length of the last axis of all values, which is 1 without regimes."""
        return len(self.program.regimes)

    @property
    def policy_width(self) -> int:
        """The controls of a step and of an impulse."""
        return len(self.program.control_names) + len(self.program.impulse_names)

    @property
    def is_stationary(self) -> bool:
        return math.isinf(self.program.horizon)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def compile_program(
    program: Program,
    jump_points: int,
    splitting: Splitting | None = None,
    jumps: Sequence[Discontinuity] = (),
) -> _core.Model:
    """Raises `ValueError` for a program that does not hold together."""
    return _core.Model(
        json.dumps(program.structure),
        program.numbers,
        list(program.callbacks),
        program.box.tolist(),
        program.rates,
        program.switching,
        [law.quadrature(jump_points) for law in program.jump_laws],
        jumps,
        normal_quadrature(splitting.noise_points) if splitting else None,
    )


@cache
def normal_quadrature(count: int) -> tuple[list[float], list[float]]:
    """Gauss-Hermite points and their probabilities, for the standard normal law."""
    points, weights = hermegauss(count)
    return points.tolist(), (weights / weights.sum()).tolist()
