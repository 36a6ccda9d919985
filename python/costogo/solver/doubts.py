"""Signs that an answer is not what the user meant, whatever its grid."""

from collections.abc import Iterator

import numpy as np

from costogo.engine.infeasible import is_infeasible
from costogo.solver.request import Request
from costogo.solver.runner import Run
from costogo.solver.stability import longest_stable_step


def doubts(run: Run, request: Request) -> Iterator[str]:
    surface = run.surface
    values = surface.history.slices[0]
    feasible = ~is_infeasible(values)
    found = np.array([feasible.any(), np.abs(values).max(where=feasible, initial=0.0)], dtype=float)
    has_feasible, size = surface.part.ranks.largest(found)
    if run.runaways:
        yield (
            "A control ran off towards an infinite bound, and is stuck at the stand-in for it, "
            "1e12. The problem may have no finite value: bound the control, or give it a cost."
        )
    if not has_feasible:
        yield (
            "Every state is infeasible at t = 0, so the value is infinite everywhere. Noise that "
            "no control can switch off breaks any Constraint face or terminal constraint: use "
            "Reflecting, Dirichlet or a finite penalty."
        )
    longest = longest_stable_step(surface.program, request, surface.scheme.mesh.edges)
    if request.fixes_time and surface.step > 2 * longest:
        yield (
            f"A function reads v.hessian, but a step of {surface.step:.2g} reaches over many "
            f"nodes, so the answer may be far off. Take steps of at most {longest:.2g}, or fewer "
            "cells, or state the term as a control."
        )
    if run.unsettled > 1e-3 * size:
        yield (
            f"The iteration for the infinite horizon did not settle: it may be {run.unsettled:.2g} "
            "from its limit. Check that the problem has a finite value, or try a longer dt."
        )
