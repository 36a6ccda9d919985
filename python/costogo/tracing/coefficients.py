"""The nodes of a program that give each coefficient, as `docs/program.md` lists them."""

from dataclasses import dataclass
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
class ImpulseNodes:
    controls: tuple[ControlNodes, ...]
    to: tuple[int, ...]
    cost: int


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
    impulse: ImpulseNodes | None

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
            slopes=tuple(node for pair in entry["slopes"] for node in pair if node is not None),
            jumps=tuple(JumpNodes(jump["rate"], tuple(jump["to"])) for jump in entry["jumps"]),
            impulse=impulse
            and ImpulseNodes(
                tuple(map(ControlNodes.decode, impulse["controls"])),
                tuple(impulse["to"]),
                impulse["cost"],
            ),
        )

    @property
    def nodes(self) -> list[int]:
        """All of them."""
        nodes = [*self.of_the_step, *self.endings, *self.margins]
        nodes += [node for transfer in self.transfers for node in transfer.to]
        if self.impulse:
            nodes += [self.impulse.cost, *(n for one in self.impulse.controls for n in one.nodes)]
        return nodes

    @property
    def transfers(self) -> list[JumpNodes | ImpulseNodes]:
        """The nonlocal terms, which move the state at once: the jumps, and the impulse."""
        return [*self.jumps, *([self.impulse] if self.impulse else [])]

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
    def exits(self) -> list[int]:
        """The values of the Dirichlet faces."""
        return [node for pair in self.dirichlet for node in pair if node is not None]

    @property
    def endings(self) -> list[int]:
        """Every payoff with which the process may end."""
        return [self.terminal, *self.exits, *([] if self.stopping is None else [self.stopping])]

    @property
    def of_the_step(self) -> list[int]:
        """All that going on for a step reads, but where its jumps land."""
        rates = [jump.rate for jump in self.jumps]
        of_faces = [*self.exits, *self.slopes]
        return [self.running, self.discount, *self.motion, *self.limits, *of_faces, *rates]
