"""Holding a value within the bounds that its payoffs imply: `v ← min(max(v, low), high)`."""

from typing import NamedTuple

import numpy as np

from costogo.engine.infeasible import is_infeasible
from costogo.solver.fixed.runner import Run, Runner

# Of the values' range: what a grid that the user gave may overshoot by, as it does beside a jump.
_ON_A_GIVEN_GRID = 0.1
# Of the values' size: the least that counts as their range, and what counts as rounding.
_FLAT, _ROUNDING = 1e-2, 1e-11


class Overshoot(NamedTuple):
    is_clipped: bool
    error: float | None
    """The estimate, raised to the overshoot if that is larger."""
    notes: list[str]
    warnings: list[str]


def judge(runner: Runner, run: Run, error: float | None) -> Overshoot:
    """An overshoot within the error is clipped. A larger one is a fault, and stays in sight."""
    subdomain, request = run.function.subdomain, runner.request
    with subdomain.ranks.together():
        low, high = runner.analysis.bounds.at(0.0)
    values = run.function.history.slices[0]
    axes = zip(subdomain.nodes, request.region, strict=True)
    inside = [(x >= a) & (x <= b) for x, (a, b) in axes]
    ends = [
        [some.max(where=feasible, initial=-np.inf), -some.min(where=feasible, initial=np.inf)]
        for some in (values[np.ix_(*inside)], values)
        for feasible in [~is_infeasible(some)]
    ]
    (top, depth), (highest, deepest) = subdomain.ranks.largest(np.array(ends)).tolist()
    in_region, anywhere = (
        max(0.0, up - high if up > high else 0.0, low + down if -down < low else 0.0)
        for up, down in ((top, depth), (highest, deepest))
    )
    size = max(highest, deepest, 0.0)
    allowed = _ON_A_GIVEN_GRID * max(
        highest + deepest, _FLAT * size, high - low if high - low < np.inf else 0
    )
    allowed = max(allowed if error is None else max(error, request.tol or 0), _ROUNDING * size)
    error = None if error is None else max(error, in_region)
    limits = sorted(runner.program.sign * np.array([low, high]))
    shown = " to ".join(f"{end + 0.0:.6g}" for end in limits)
    if in_region > allowed:
        warning = (
            f"The payoffs allow only values from {shown}, but in the region the answer is "
            f"{in_region:.2g} beyond that. Move the Open faces further out, or take more cells."
        )
        return Overshoot(False, error, [], [warning])
    # That truncation asks for the interpolant as it is.
    is_clipped = request.truncation != "none"
    note = (
        f"Outside the region the value was up to {anywhere:.2g} beyond what the payoffs allow, "
        f"{shown}, and is clipped to that."
    )
    return Overshoot(is_clipped, error, [note] if is_clipped and anywhere > allowed else [], [])
