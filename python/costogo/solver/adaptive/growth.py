"""By what factor to refine each source of error: the time, each axis, and the jumps' quadrature.

If source `s` has the error `e_s g_s^(-p_s)` after growing by `g_s`, the work `Π g_s` is least when
the errors that are refined stand as `1 / p_s`.
"""

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.rounds import Estimate


def growths(estimate: Estimate, sample: int, is_free: NDArray[np.bool_], aim: float) -> Floats:
    """The factors that bring the error at one sampled time down to `aim` tolerances."""
    errors = np.append(
        estimate.time.excess[sample], estimate.space.excess[sample] * estimate.shares
    )
    if estimate.time.order <= constants.LEAST_ORDER_IN_TIME:
        # Differences that do not fall with the step may be the grid's error, which grows. Where
        # both can be refined, both are.
        explained = min(errors[0], constants.MOST_LUCK * errors[1:].sum())
        explained /= 2 if is_free[1] else 1
        errors += explained * np.append(-1, estimate.shares)
    factors, fixed = np.ones(len(errors)), errors[~is_free].sum()
    # Against an error that the user's choice fixes, the others need only be small.
    aim = max(aim - fixed, constants.MINOR * max(aim, fixed))
    if errors[is_free].sum() <= aim / constants.AIM * bool(fixed):
        return factors
    # A low order is often that of a grid which is still too coarse, and will not last.
    orders = np.full(len(errors), max(estimate.space.order, constants.HOPED_ORDER))
    orders[0] = max(estimate.time.order, 1)
    factors[is_free] = _least_work(errors[is_free], orders[is_free], aim)
    errors[1:] *= min(factors[0], constants.MOST_STEPS) ** constants.PILING_UP
    factors[is_free] = _least_work(errors[is_free], orders[is_free], aim)
    return factors


def falls(estimate: Estimate, factors: Floats) -> Floats:
    """The share of each source's error that is left after it has grown, at the orders seen."""
    space = min(max(estimate.space.order, 1), constants.HOPED_ORDER)
    piled = factors[1:] ** -space * factors[0] ** constants.PILING_UP
    return np.append(factors[0] ** -estimate.time.order, piled)


def _least_work(errors: Floats, orders: Floats, aim: float) -> Floats:
    levels = np.append(0, np.sort(errors * orders))
    sums = np.minimum(errors, levels[:, None] / orders).sum(axis=1)
    level = max(np.interp(aim, sums, levels), 1e-300)
    return np.asarray(np.clip(errors * orders / level, 1, 1e30) ** (1 / orders))
