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
    error: float | None
    duration: float
    """The horizon; if that is infinite, a time over which the value forgets most of the future."""
    is_clipped: bool
    """Whether values are held within the bounds that the payoffs imply."""
    closed_faces: tuple[tuple[int, int], ...]
    """The `(axis, side)` of each `Open` face that the solver forbade paths to leave by."""
    report: Report
