"""The choices that make one run."""

from dataclasses import dataclass

from costogo.model.checks import Floats
from costogo.model.laws import USUAL_POINTS


@dataclass(frozen=True, eq=False)
class Discretisation:
    edges: tuple[Floats, ...]
    times: Floats
    """With an infinite horizon, `[0, dt]`."""
    scheme: str
    interpolation: str
    jump_points: int = USUAL_POINTS
    stride: int = 1
    """The steps from one search of the controls to the next."""
    may_settle: bool = False
    """Whether steps are passed over where the value has settled."""
