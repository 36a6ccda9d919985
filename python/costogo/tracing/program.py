"""A traced problem: all that the solver, solutions and files see of it."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from costogo.model.checks import Floats
from costogo.model.integers import Integers
from costogo.model.laws import JumpLaw
from costogo.tracing.calendar import Calendar
from costogo.tracing.coefficients import Coefficients
from costogo.tracing.operations import INPUTS, needed, operand_positions, operations_under
from costogo.tracing.sources import Sources

_NO_EVENTS = Calendar()


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """The graph and coefficients that `docs/program.md` describes, with the problem's plain data.

    `sign` is +1 under `sense="min"` and -1 under `"max"`. `rates` and `switching` have a row for
    each regime, and one without regimes; a switch that is not allowed has an infinite price.
    Where either is a function, its table allows no move, and the regimes hold its nodes.
    """

    structure: dict[str, Any]
    numbers: Floats
    callbacks: tuple[Callable[[Floats], Floats], ...]
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    impulse_names: tuple[str, ...]
    regime_names: tuple[str, ...]
    box: Floats
    horizon: float
    sign: float
    rates: Floats
    switching: Floats
    jump_laws: tuple[JumpLaw, ...]
    sources: Sources = field(default_factory=Sources)
    calendar: Calendar = _NO_EVENTS

    @property
    def nodes(self) -> list[list[Any]]:
        nodes: list[list[Any]] = self.structure["nodes"]
        return nodes

    @cached_property
    def regimes(self) -> tuple[Coefficients, ...]:
        return tuple(map(Coefficients.decode, self.structure["regimes"]))

    @cached_property
    def faces(self) -> tuple[tuple[str, str], ...]:
        """The kinds of the lower and the upper face of each axis."""
        return tuple((lower, upper) for lower, upper in self.structure["faces"])

    @cached_property
    def open_faces(self) -> list[tuple[int, int]]:
        """The `(axis, side)` of each `Open` face."""
        sides = [(axis, side) for axis in range(len(self.faces)) for side in (0, 1)]
        return [(k, side) for k, side in sides if self.faces[k][side] in ("open", "project")]

    @cached_property
    def has_exits(self) -> bool:
        """Whether there is an exit, or a Dirichlet face."""
        return bool(self.regimes[0].exits) or any("dirichlet" in pair for pair in self.faces)

    @cached_property
    def has_stopping(self) -> bool:
        """By either player."""
        return any(regime.stoppings for regime in self.regimes)

    @property
    def is_game(self) -> bool:
        """Whether an opponent has some of the controls."""
        return any(self.regimes[0].by_opponent)

    @cached_property
    def has_slopes(self) -> bool:
        """Whether some Reflecting face pays for the pushes that it gives."""
        return any(regime.slopes for regime in self.regimes)

    @property
    def has_impulse(self) -> bool:
        return self.regimes[0].impulse is not None

    @cached_property
    def has_switching(self) -> bool:
        """Whether the controller may choose to change the regime."""
        is_allowed = np.isfinite(self.switching[~np.eye(len(self.switching), dtype=bool)])
        return bool(is_allowed.any() or self.regimes[0].switching)

    @property
    def has_events(self) -> bool:
        return bool(len(self.calendar.dates))

    @property
    def has_jumps(self) -> bool:
        """Of the state; or between regimes, at rates that are a function."""
        return bool(self.jump_laws or self.regimes[0].rates)

    @cached_property
    def has_random_regimes(self) -> bool:
        """At constant rates."""
        return bool(self.rates[~np.eye(len(self.rates), dtype=bool)].any())

    @cached_property
    def has_terminal_constraint(self) -> bool:
        """Whether the terminal payoff mentions an infinity, and not only for some whole levels."""
        terminal = [regime.terminal for regime in self.regimes]
        constants = self.find("const", terminal)
        infinite = {index for index in constants if np.isinf(self.numbers[self.nodes[index][1]])}
        users = [self.nodes[index] for index in needed(self.nodes, terminal if infinite else ())]
        users = [n for n in users if infinite.intersection(n[k] for k in operand_positions(n))]
        if not self.integer_axes or any(node[0] != "where" for node in users):
            return bool(infinite)
        return any(self.axes_read([node[1]]) - set(self.integer_axes) for node in users)

    @cached_property
    def is_noisy(self) -> bool:
        return any(regime.noise for regime in self.regimes)

    def has_noise_along(self, axis: int) -> bool:
        entries = (self.nodes[column[axis]] for regime in self.regimes for column in regime.noise)
        return any(node[0] != "const" or self.numbers[node[1]] for node in entries)

    @cached_property
    def periodic(self) -> tuple[bool, ...]:
        return tuple(lower == "periodic" for lower, _ in self.faces)

    @cached_property
    def integer(self) -> tuple[bool, ...]:
        """For each state, whether it takes whole numbers."""
        return tuple(lower == "integer" for lower, _ in self.faces)

    @property
    def states(self) -> dict[str, tuple[float, float]]:
        """As a problem has them."""
        each = zip(self.state_names, self.box.tolist(), self.integer, strict=True)
        return {name: Integers(a, b) if is_integer else (a, b) for name, (a, b), is_integer in each}

    @cached_property
    def integer_axes(self) -> list[int]:
        return [axis for axis, is_integer in enumerate(self.integer) if is_integer]

    @cached_property
    def continuous_axes(self) -> list[int]:
        return [axis for axis, is_integer in enumerate(self.integer) if not is_integer]

    def rounded(self, points: Floats) -> Floats:
        """Lines of states, with the integer ones made whole."""
        return np.where(self.integer, np.rint(points), points) if self.integer_axes else points

    @cached_property
    def inputs(self) -> set[str]:
        """The kinds of input that some function reads."""
        return {node[0] for node in self.nodes} & INPUTS

    @property
    def reads_time(self) -> bool:
        return "time" in self.inputs

    @property
    def order_read(self) -> int:
        """The highest derivative of `v` that some function reads; -1 if none reads `v`."""
        orders = enumerate(("value", "gradient", "hessian"))
        return max((order for order, name in orders if name in self.inputs), default=-1)

    def find(self, operation: str, roots: Iterable[int]) -> list[int]:
        """The nodes of one operation that some roots depend on."""
        return [index for index in needed(self.nodes, roots) if self.nodes[index][0] == operation]

    def axes_read(self, roots: Iterable[int]) -> set[int]:
        return {self.nodes[index][1] for index in self.find("state", roots)}

    @cached_property
    def moved_by_events(self) -> list[list[int]]:
        """For each event, the axes along which it may move the state in some regime."""
        return [
            [axis for axis in range(len(self.box)) if any(self.moves(e.to, axis) for e in kind)]
            for kind in zip(*(regime.events for regime in self.regimes), strict=True)
        ]

    def moves(self, to: Sequence[int], axis: int) -> bool:
        """Whether a jump or an intervention moves the state along an axis."""
        return self.nodes[to[axis]] != ["state", axis]

    def with_faces(self, kinds: Mapping[tuple[int, int], str]) -> "Program":
        """With other kinds of face at some `(axis, side)`."""
        faces = [
            [kinds.get((axis, side), kind) for side, kind in enumerate(pair)]
            for axis, pair in enumerate(self.faces)
        ]
        return replace(self, structure=self.structure | {"faces": faces})

    def renumbered(self, nodes: list[list[Any]], position: Callable[[int], int]) -> "Program":
        """With another graph, given the position in it of each present node."""
        regimes = map_nodes(self.structure["regimes"], position)
        return replace(self, structure=self.structure | {"nodes": nodes, "regimes": regimes})

    def reads(self, node_ids: Iterable[int | None]) -> set[str]:
        """Which of time, state, control, size, value, gradient and hessian the nodes depend on."""
        return operations_under(self.nodes, (i for i in node_ids if i is not None)) & INPUTS

    @property
    def sampled(self) -> list[Floats]:
        """What each callback gave at fixed points when it was traced, by which it is recognised."""
        return [np.array(getattr(callback, "sampled", ()), float) for callback in self.callbacks]

    @property
    def names(self) -> list[tuple[str, ...]]:
        own = [self.state_names, self.control_names, self.impulse_names, self.regime_names]
        return [*own, *self.calendar.control_names]

    def fingerprint(self) -> str:
        """A digest of every bit, for processes that must compute alike."""
        arrays = [self.numbers, self.box, self.rates, self.switching, *self.sampled]
        arrays += self.calendar.schedules
        arrays += [array for law in self.jump_laws for array in (law.sizes, law.probabilities)]
        bits = b"".join(array.tobytes() for array in arrays)
        text = [self.structure, self.names, self.horizon, self.sign]
        return hashlib.sha256(json.dumps(text).encode() + bits).hexdigest()

    def __repr__(self) -> str:
        return f"<Program: {len(self.nodes)} nodes, {len(self.callbacks)} callbacks>"


def map_nodes(entry: Any, function: Callable[[int], Any]) -> Any:
    """A copy of the coefficients with `function` applied to each node, which is any integer."""
    if isinstance(entry, dict):
        return {key: map_nodes(value, function) for key, value in entry.items()}
    if isinstance(entry, list):
        return [map_nodes(value, function) for value in entry]
    return function(entry) if type(entry) is int else entry
