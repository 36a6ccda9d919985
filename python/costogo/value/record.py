"""What a solution knows beside its values."""

from dataclasses import dataclass

from costogo.model.checks import Floats
from costogo.value.report import Report


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """With a scheme, a history and the step of its decisions, all that a solution consists of."""

    keep: tuple[float, ...] | None
    """The only times that may be asked about, or None for all."""
    region: Floats
    """A line `(low, high)` for each state."""
    errors: Floats | None
    """A line of increasing times from 0, and one of the estimated error at each."""
    times: Floats
    """Those of every step, stored or not. With an infinite horizon, `[0, dt]`."""
    stride: int
    """The steps from one search of the controls to the next."""
    extrapolation: float
    """The order in time that was removed from the values; or 0."""
    duration: float
    """The horizon; if that is infinite, a time over which the value forgets most of the future."""
    is_clipped: bool
    """Whether values are held within the bounds that the payoffs imply."""
    closed_faces: tuple[tuple[int, int], ...]
    """The `(axis, side)` of each `Open` face that the solver forbade paths to leave by."""
    report: Report

    @property
    def error(self) -> float | None:
        return None if self.errors is None else float(self.errors[1, 0])
