"""The nodes of a program that give each coefficient, as `docs/program.md` lists them."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ControlNodes:
    """An interval has its two bounds as `nodes`, and a choice its values."""

    nodes: tuple[int, ...]
    is_interval: bool
    is_periodic: bool = False

    @classmethod
    def decode(cls, entry: dict[str, Any]) -> "ControlNodes":
        if "choice" in entry:
            return cls(tuple(entry["choice"]), is_interval=False)
        interval = entry["interval"]
        return cls((interval["low"], interval["high"]), True, interval["periodic"])


@dataclass(frozen=True)
class JumpNodes:
    rate: int
    to: tuple[int, ...]


@dataclass(frozen=True)
class ExitNodes:
    where: int
    value: int


@dataclass(frozen=True)
class InterventionNodes:
    """An impulse or an event."""

    controls: tuple[ControlNodes, ...]
    to: tuple[int, ...]
    cost: int
    ends: int | None = None
    admissible: int | None = None
    margins: tuple[int, ...] = field(default=(), compare=False)
    by_opponent: bool = False

    @classmethod
    def decode(cls, entry: dict[str, Any]) -> "InterventionNodes":
        controls = tuple(map(ControlNodes.decode, entry["controls"]))
        lists = {"to": tuple(entry["to"]), "margins": tuple(entry.get("margins", ()))}
        fields: dict[str, Any] = entry | lists | {"controls": controls}
        return cls(**fields)

    @property
    def nodes(self) -> list[int]:
        """All but the margins, which follow from `admissible`."""
        conditions = [node for node in (self.ends, self.admissible) if node is not None]
        return [self.cost, *self.to, *conditions, *(n for one in self.controls for n in one.nodes)]


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """Those of one regime."""

    controls: tuple[ControlNodes, ...]
    admissible: int | None
    margins: tuple[int, ...]
    drift: tuple[int, ...]
    noise: tuple[tuple[int, ...], ...]
    """A column for each Brownian motion."""
    running: int
    discount: int
    terminal: int
    stopping: int | None
    dirichlet: tuple[tuple[int | None, ...], ...]
    """The lower and the upper face of each axis."""
    slopes: tuple[int, ...]
    """Of the Reflecting faces that have one."""
    jumps: tuple[JumpNodes, ...]
    impulse: InterventionNodes | None
    events: tuple[InterventionNodes, ...]
    rates: tuple[int, ...]
    """Of the random moves to each regime; none unless they are a function."""
    switching: tuple[int, ...]
    """The prices of chosen ones, likewise."""
    by_opponent: tuple[bool, ...]
    """For each control; empty if the opponent has none."""
    opponent_stopping: int | None
    """With the opposite sign, as the opponent minimises it."""
    exits: tuple[ExitNodes, ...]

    @classmethod
    def decode(cls, entry: dict[str, Any]) -> "Coefficients":
        impulse = entry["impulse"]
        return cls(
            controls=tuple(map(ControlNodes.decode, entry["controls"])),
            admissible=entry["admissible"],
            margins=tuple(entry["margins"]),
            drift=tuple(entry["drift"]),
            noise=tuple(map(tuple, entry["noise"])),
            running=entry["running"],
            discount=entry["discount"],
            terminal=entry["terminal"],
            stopping=entry["stopping"],
            dirichlet=tuple(map(tuple, entry["dirichlet"])),
            slopes=tuple(
                node for pair in entry.get("slopes", ()) for node in pair if node is not None
            ),
            jumps=tuple(JumpNodes(jump["rate"], tuple(jump["to"])) for jump in entry["jumps"]),
            impulse=impulse and InterventionNodes.decode(impulse),
            events=tuple(map(InterventionNodes.decode, entry.get("events", ()))),
            rates=tuple(entry.get("rates", ())),
            switching=tuple(entry.get("switching", ())),
            by_opponent=tuple(entry.get("by_opponent", ())),
            opponent_stopping=entry.get("opponent_stopping"),
            exits=tuple(ExitNodes(**one) for one in entry.get("exits", ())),
        )

    @property
    def nodes(self) -> list[int]:
        """All of them."""
        nodes = [*self.of_the_step, *self.endings, *self.margins, *self.switching, *self.conditions]
        nodes += [node for jump in self.jumps for node in jump.to]
        return nodes + [node for one in self.interventions for node in (*one.nodes, *one.margins)]

    @property
    def interventions(self) -> list[InterventionNodes]:
        """Any impulse, and then the events."""
        return [*([self.impulse] if self.impulse else []), *self.events]

    @property
    def transfers(self) -> list[JumpNodes | InterventionNodes]:
        """The nonlocal terms, which move the state at once."""
        return [*self.jumps, *self.interventions]

    @property
    def motion(self) -> list[int]:
        """The drift, then the noise."""
        return [*self.drift, *(node for column in self.noise for node in column)]

    @property
    def limits(self) -> list[int]:
        """What decides the controls that are allowed."""
        bounds = [node for control in self.controls for node in control.nodes]
        return bounds if self.admissible is None else [*bounds, self.admissible]

    @property
    def exit_values(self) -> list[int]:
        """Those of the Dirichlet faces and of the exits."""
        of_faces = [node for pair in self.dirichlet for node in pair if node is not None]
        return of_faces + [one.value for one in self.exits]

    @property
    def conditions(self) -> list[int]:
        """Where each exit is."""
        return [one.where for one in self.exits]

    @property
    def stoppings(self) -> list[int]:
        """What each player pays to stop."""
        return [node for node in (self.stopping, self.opponent_stopping) if node is not None]

    @property
    def endings(self) -> list[int]:
        """Every payoff with which the process may end."""
        return [self.terminal, *self.exit_values, *self.stoppings]

    @property
    def of_the_step(self) -> list[int]:
        """All that going on for a step reads, but where its jumps land."""
        rates = [*(jump.rate for jump in self.jumps), *self.rates]
        of_faces = [*self.exit_values, *self.slopes]
        return [self.running, self.discount, *self.motion, *self.limits, *of_faces, *rates]
