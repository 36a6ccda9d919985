"""A run in progress: all that is needed to go on with it to the same bits."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Ranks, Subdomain
from costogo.model.checks import Floats


@dataclass
class IterationState:
    """Of the fixed point of an infinite horizon."""

    shift: float
    """One over the sweeps that an implicit step stands for."""
    first_shift: float
    """That which a stage starts with."""
    least_shift: float = 0.0
    """That below which policies went round in a cycle."""
    expected: float = 1.0
    """The time that a change to the values was expected to last for, which decides the solver."""
    relaxation: float = 0.0
    """The sweeps that a change to the values lasts for, if that is known."""
    stage: int = 0
    is_rough: bool = False
    """Whether earlier runs needed linear weights at kinks."""
    has_krylov_failed: bool = False
    """Whether that method has left too large a residual, in this run or an earlier one."""
    is_warm: bool = False
    """Whether it started from a guess."""
    all_rounds: int = 0
    """Of every stage. The budget of work is charged for these."""
    rounds: int = 0
    retreats: int = 0
    reversals: int = 0
    stalled: int = 0
    """The rounds since the least correction. These counts and the next three sizes are by stage."""
    last_change: float = 0.0
    weight: float = 1.0
    """The share of a correction that is applied, with the sign of the last one."""
    least_change: float = math.inf
    error_bound: float = math.inf
    """Of the best iterate."""
    is_at_rest: bool = False
    """Whether that is where the values paused, though a change to them never fades."""


@dataclass(eq=False, kw_only=True)
class State:
    """The arrays cover one subdomain, and all else is the same on every rank."""

    values: Floats
    policy: Floats
    slices: Floats
    """Values that the run holds on to: one for each kept time, or earlier iterates."""
    filled: int = 0
    """How many of the slices, counted from the last, have been written."""
    is_done: bool = False
    position: int = 0
    """With a horizon, the index of the values' time."""
    iteration: IterationState | None = None
    steps: int = 0
    evaluations: int = 0
    unbounded_optima: int = 0
    """Searches that ended on the surrogate for an infinite bound."""


class CheckpointStore:
    """Where the states of a solve's runs may be saved. This one saves nothing."""

    def __init__(self, ranks: Ranks) -> None:
        self.planned_ranks = ranks.size
        """The number of ranks that the budgets are for."""

    def resume(
        self, run: int, subdomain: Subdomain, times: Floats, kept: NDArray[np.intp], stride: int
    ) -> State | None:
        """The saved state of the run with this number, if there is one."""
        return None

    def offer(self, run: int, subdomain: Subdomain, state: State) -> None:
        """Called whenever the state is whole, and once more when it is done."""

    def finish(self) -> None:
        """Called after the last run."""
