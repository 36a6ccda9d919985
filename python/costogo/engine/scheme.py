"""A program together with the choices that discretise it in space."""

import json
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from costogo import _core
from costogo.analysis.sizes import PRECISION
from costogo.engine.mesh import Mesh
from costogo.engine.step import EulerStep, Step
from costogo.model import checks
from costogo.tracing import Program

MAX_TRIED = 10**9
"""Controls that an exhaustive search may try at one node."""


@dataclass(frozen=True)
class Exhaustive:
    """The search that tries `n` evenly spaced values of each interval, with all the choices.

    Both ends are tried; those of a periodic interval count once.
    """

    n: int

    def __post_init__(self) -> None:
        n = checks.positive_int("The n of Exhaustive", self.n, least=2, most=MAX_TRIED)
        object.__setattr__(self, "n", n)


@dataclass(frozen=True, eq=False)
class Scheme:
    """All that one Bellman step depends on, but for its time and length.

    `jump_points` is the size of each continuous law's quadrature. `has_short_moves` says that the
    controls move a foot so little that the search may trust the form of the model. `precision` is
    the share of a step's change in the value that the default search may leave ungained.
    """

    program: Program
    mesh: Mesh
    search: Exhaustive | None
    jump_points: int
    has_short_moves: bool
    precision: float = PRECISION

    @cached_property
    def model(self) -> _core.Model:
        """The compiled program."""
        return compile_program(self.program, self.jump_points)

    @cached_property
    def step(self) -> Step:
        return EulerStep(self.program.has_impulse)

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


def compile_program(program: Program, jump_points: int) -> _core.Model:
    """Raises `ValueError` for a program that does not hold together."""
    return _core.Model(
        json.dumps(program.structure),
        program.numbers,
        list(program.callbacks),
        program.box.tolist(),
        program.rates,
        program.switching,
        [law.quadrature(jump_points) for law in program.jump_laws],
    )
