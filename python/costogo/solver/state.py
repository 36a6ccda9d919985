"""A run in progress: all that is needed to go on with it to the same bits."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Part, Ranks
from costogo.model.checks import Floats


@dataclass(eq=False, kw_only=True)
class State:
    """The arrays cover one part's block."""

    values: Floats
    policy: Floats
    slices: Floats
    """Values that the run holds on to: one for each kept time, or earlier iterates."""
    filled: int = 0
    """How many of the slices, counted from the last, have been written."""
    is_done: bool = False
    numbers: dict[str, float] = field(default_factory=dict)
    """Counters and the like, the same on all ranks."""

    def add(self, name: str, amount: float) -> None:
        self.numbers[name] = self.numbers.get(name, 0.0) + amount


class Keeper:
    """Where the states of a solve's runs may be saved. This one saves nothing."""

    def __init__(self, ranks: Ranks) -> None:
        self.planned_ranks = ranks.size
        """The number of ranks that the budgets are for."""

    def resume(
        self, run: int, part: Part, times: Floats, kept: NDArray[np.intp], stride: int
    ) -> State | None:
        """The saved state of the run with this number, if there is one."""
        return None

    def offer(self, run: int, part: Part, state: State) -> None:
        """Called whenever the state is whole, and once more when it is done."""

    def finish(self) -> None:
        """Called after the last run."""
