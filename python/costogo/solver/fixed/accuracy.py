"""Signs that an answer is not what the user meant, whatever its grid."""

from collections.abc import Iterator

import numpy as np

from costogo.analysis import Analysis
from costogo.engine.infeasible import is_infeasible
from costogo.solver.fixed.runner import Run
from costogo.solver.fixed.stability import longest_stable_step
from costogo.solver.request import Request


def accuracy_warnings(run: Run, request: Request, analysis: Analysis) -> Iterator[str]:
    function = run.function
    values = function.history.slices[0]
    feasible = ~is_infeasible(values)
    found = np.array([feasible.any(), np.abs(values).max(where=feasible, initial=0.0)], dtype=float)
    has_feasible, size = function.subdomain.ranks.largest(found)
    if run.unbounded_optima:
        yield (
            "A control went towards an infinite bound, and stopped at the surrogate for it, "
            "1e12. The problem may have no finite value: bound the control, or give it a cost."
        )
    if not has_feasible:
        yield (
            "Every state is infeasible at t = 0, so the value is infinite everywhere. Noise that "
            "no control can switch off breaks any Constraint face or terminal constraint: use "
            "Reflecting, Dirichlet or a finite penalty."
        )
    longest = longest_stable_step(analysis, request, function.scheme.mesh)
    if request.fixes_time and function.step > 2 * longest:
        yield (
            f"A function reads v.hessian, but a step of {function.step:.2g} reaches over many "
            f"nodes, so the answer may be far off. Take steps of at most {longest:.2g}, or fewer "
            "cells, or state the term as a control."
        )
    is_open = np.isin(function.program.faces, ["open"]).any()
    has_means = all(law.has_mean for law in function.program.jump_laws)
    if is_open and not has_means and np.isinf(analysis.bounds.at(0.0)).any():
        yield (
            "The size of a jump has a tail so heavy that its mean cannot be found, and the "
            "payoffs have no bound. The value may be infinite: truncate the law, or cap them."
        )
    yield from analysis.warnings
    if run.iteration_error > 1e-3 * size:
        yield (
            f"The iteration for the infinite horizon did not converge: it may be "
            f"{run.iteration_error:.2g} from its limit. Check that the problem has a finite value, "
            "or try a longer dt."
        )
