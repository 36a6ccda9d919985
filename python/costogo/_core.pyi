from collections.abc import Callable, Sequence
from typing import Literal, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

_Floats = NDArray[np.float64]
_Nodes = Sequence[int]
_Callback = Callable[[_Floats], _Floats]
_Phase = Literal["terminal", "step", "wait", "impulse", "factor", "mix", "stop", "switch", "event"]
_Sweep = tuple[_Phase, float, float, int, int, int]

__all__ = [
    "INFEASIBLE",
    "INFEASIBLE_SCALE",
    "MOST_JUMPS",
    "MOST_SEARCHED",
    "MOST_TABLE_AXES",
    "NEARLY_WHOLE",
    "ROUNDING",
    "BadValue",
    "Grid",
    "Interpolator",
    "IntervalGraph",
    "Model",
    "Stepper",
    "Table",
    "between_slices",
    "chosen_instruction_set",
    "evaluate",
    "instruction_sets",
]

INFEASIBLE: float
INFEASIBLE_SCALE: float
ROUNDING: float
MOST_TABLE_AXES: int
MOST_JUMPS: int
MOST_SEARCHED: int
NEARLY_WHOLE: float

class BadValue(ValueError): ...

def instruction_sets() -> list[str]: ...
def between_slices(times: Sequence[float], slices: _Floats, later: int, t: float) -> _Floats: ...
def chosen_instruction_set() -> str: ...
def evaluate(
    structure: str,
    numbers: _Floats,
    functions: Sequence[_Callback],
    outputs: _Nodes,
    t: float,
    x: _Floats,
    a: _Floats,
    instruction_set: str,
) -> _Floats: ...

@final
class Grid:
    def __new__(
        cls,
        edges: Sequence[_Floats],
        periodic: Sequence[bool],
        integer: Sequence[bool],
        method: str,
    ) -> Self: ...
    @property
    def nodes(self) -> list[_Floats]: ...
    def margin(self, truncation: str | float) -> int: ...

@final
class Interpolator:
    def __new__(cls, grid: Grid, truncation: str | float, values: _Floats, h: float) -> Self: ...
    def evaluate(self, points: _Floats) -> _Floats: ...
    def weights(self, point: Sequence[float]) -> list[tuple[int, float]]: ...

@final
class IntervalGraph:
    def __new__(
        cls, nodes: str, numbers: _Floats, callbacks: int, states: int, controls: int
    ) -> Self: ...
    def ranges(
        self, outputs: _Nodes, boxes: _Floats, variable: int | None = None, strict: bool = False
    ) -> _Floats: ...
    def breakpoints(
        self, outputs: _Nodes, weights: Sequence[float], sides: _Floats, variable: int, most: int
    ) -> tuple[_Floats, bool]: ...
    def partition(
        self, outputs: _Nodes, sides: _Floats, variable: int, tables: bool, most: int
    ) -> tuple[_Floats, bool]: ...
    def bumps(self, outputs: _Nodes, sides: _Floats, most: int) -> tuple[_Floats, bool]: ...

@final
class Model:
    def __new__(
        cls,
        structure: str,
        numbers: _Floats,
        functions: Sequence[_Callback],
        ends: Sequence[Sequence[float]],
        rates: _Floats,
        switching: _Floats,
        laws: Sequence[tuple[_Floats, _Floats]],
        discontinuities: Sequence[tuple[int, int, tuple[float, float]]],
        noise_rule: tuple[Sequence[float], Sequence[float]] | None,
    ) -> Self: ...
    @property
    def factors(self) -> list[tuple[list[int], float, bool, list[int], int]]: ...
    @property
    def policy_width(self) -> int: ...
    @property
    def switching_prices(self) -> _Floats: ...
    def payoff(
        self,
        name: Literal["terminal", "stopping", "opponent"],
        regime: int,
        t: float,
        points: _Floats,
    ) -> _Floats: ...
    def meetings(self, regime: int, t: float, starts: _Floats, ends: _Floats) -> _Floats: ...
    def move_paths(
        self,
        regime: int,
        times: tuple[float, float],
        key: int,
        numbers: NDArray[np.int64],
        read: Sequence[_Floats],
        moved: Sequence[_Floats],
        regimes: NDArray[np.int64],
        threads: int,
    ) -> NDArray[np.uint8]: ...
    def intervene(
        self, regime: int, event: int | None, t: float, states: _Floats, controls: _Floats
    ) -> _Floats: ...

@final
class Stepper:
    threads: int
    def __new__(
        cls,
        model: Model,
        grid: Grid,
        window: Sequence[tuple[int, int]],
        block: Sequence[tuple[int, int]],
        truncation: str | float,
        threads: int,
    ) -> Self: ...
    def search(self, kind: str, precision: float, count: int | None, basins: str) -> None: ...
    def set_window(self, window: Sequence[tuple[int, int]]) -> None: ...
    def load(self, values: _Floats, t: float, h: float) -> None: ...
    def sweep(
        self, given: _Sweep, window: _Floats | None, values: _Floats, policy: _Floats
    ) -> None: ...
    def march(
        self,
        pattern: Sequence[tuple[str, int, int, int]],
        times: Sequence[float],
        dated: Sequence[tuple[int, _Sweep]],
        values: _Floats,
        policy: _Floats,
        history: _Floats | None,
    ) -> None: ...
    def read(self, regime: int, order: int, points: _Floats) -> _Floats: ...
    def optimise(
        self,
        phase: tuple[_Phase, int],
        regime: int,
        times: tuple[float, ...],
        points: _Floats,
        policy: _Floats,
    ) -> _Floats: ...
    def linearise(
        self, phase: _Phase, regime: int, h: float, points: _Floats, policy: _Floats
    ) -> tuple[_Floats, NDArray[np.int64], NDArray[np.int64], _Floats]: ...
    def take_counters(self) -> tuple[int, int]: ...
    def take_misses(self) -> int: ...

@final
class Table:
    def __new__(cls, grid: Grid, points: _Floats, least: int, each: int) -> Self: ...
    @property
    def size(self) -> int: ...
    def nodes(self) -> _Floats: ...
    def fill(self, entries: _Floats, is_discrete: Sequence[bool]) -> None: ...
    def read(self, points: _Floats, lines: _Floats) -> None: ...
