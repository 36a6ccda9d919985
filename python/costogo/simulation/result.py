"""What a simulation records."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulatedPaths:
    """Paths under the policy. One that has ended keeps its last state, and has NaN for controls."""

    times: Floats
    """Shape `(n + 1,)`."""
    states: Floats
    """Shape `(paths, n + 1, d)`."""
    controls: Floats
    """Shape `(paths, n, m)`."""
    regimes: NDArray[np.int16] | None
    """Shape `(paths, n + 1)`; None for a problem without regimes."""
    payoffs: Floats
    """The discounted total of each path."""
    end_times: Floats
    """When each path stopped, left the box or ran out of time."""
    escaped: float
    """The share of the paths that crossed an `Open` face, and ended with the value there."""
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]

    @property
    def mean(self) -> float:
        """The mean payoff, which estimates the value."""
        return float(self.payoffs.mean())

    @property
    def stderr(self) -> float:
        """The standard error of the mean; NaN for one path, or an infinite payoff."""
        if len(self.payoffs) < 2 or not np.isfinite(self.payoffs).all():
            return math.nan
        return float(self.payoffs.std(ddof=1)) / math.sqrt(len(self.payoffs))

    def __repr__(self) -> str:
        return (
            f"<Simulation: {len(self.payoffs):,} paths to t = {self.times[-1]:g}; "
            f"mean {self.mean:.6g} ± {self.stderr:.2g}; {self.escaped:.1%} escaped>"
        )
