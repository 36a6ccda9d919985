"""By what factor to refine each source of error: the time, each axis, and the jumps' quadrature.

If source `s` has the error `e_s g_s^(-p_s)` after growing by `g_s`, the work `Π g_s` is least when
the errors that are refined stand as `1 / p_s`.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.rounds import Estimate

# In tolerances: the share of a source that is exact.
_NOTHING = 1e-100


def growths(estimate: Estimate, sample: int, is_free: NDArray[np.bool_], aim: float) -> Floats:
    """The factors that bring the error at one sampled time down to `aim` tolerances."""
    errors = np.append(
        estimate.time.excess[sample], estimate.space.excess[sample] * estimate.shares
    )
    if estimate.time.order <= constants.LEAST_ORDER_IN_TIME:
        # Differences that do not fall with the step may be the cells' error, which grows.
        has_cells = is_free[1:][estimate.shares.argmax()]
        doubtful = min(errors[0], errors[1:].sum() * (1 if has_cells else constants.MOST_LUCK))
        errors += doubtful * np.append(-1, estimate.shares * has_cells)
    factors, fixed = np.ones(len(errors)), errors[~is_free & (errors > _NOTHING)].sum()
    # Against an error that the user's choice fixes, the others need only be small.
    aim = max(aim - fixed, constants.MINOR * max(aim, fixed))
    if errors[is_free].sum() <= aim / constants.AIM * bool(fixed):
        return factors
    # A low order is often that of a grid which is still too coarse, and will not last.
    orders = np.full(len(errors), max(estimate.space.order, constants.HOPED_ORDER))
    orders[0] = max(estimate.time.order, 1)
    if errors.sum() < 2 * aim:
        orders[:] = _trusted_orders(estimate)  # so that the next round is the last
    factors[is_free] = _least_work(errors[is_free], orders[is_free], aim)
    errors[1:] *= min(factors[0], constants.MOST_STEPS) ** constants.PILING_UP
    factors[is_free] = _least_work(errors[is_free], orders[is_free], aim)
    return factors


def jointly(estimate: Estimate, is_free: NDArray[np.bool_], room: float) -> Floats:
    """One factor for all the sources. A round that is near is to need only confirming."""
    factor = max(estimate.excess[0] / (constants.AIM * room), 1.0) ** (1 / constants.HOPED_ORDER)
    if estimate.is_near:
        factor = max(factor, (estimate.excess[0] / room) ** (1 / _trusted_orders(estimate)[1]))
        factor *= 1 + constants.MINOR / 2  # for the rounding of the counts
    most = min(constants.MOST_CELLS, constants.MOST_GROWTH ** (1 / is_free.sum()))
    return np.where(is_free, np.clip(factor, constants.LEAST_GROWTH, most), 1.0)


def reassigned(before: Estimate, factors: Floats, now: Estimate) -> Estimate:
    """An error that did not fall when only its source was refined is put down to the other."""
    is_refined = np.array([factors[0], factors[1:].max()]) >= constants.COARSENING
    has_stayed = [
        new.excess[0] > constants.STALLED * old.excess[0] and new.excess[0] > now.excess[0] / 4
        for old, new in ((before.time, now.time), (before.space, now.space))
    ]
    in_time, in_space = is_refined & has_stayed
    # One that has grown manyfold comes from a coarser grid that was unstable.
    in_space &= now.space.excess[0] < constants.NEAR * before.space.excess[0]
    if is_refined.all() or in_time == in_space:
        return now
    kept, other = (now.time, now.space) if in_time else (now.space, now.time)
    kept, other = kept.scaled(constants.MINOR), other.plus(np.array([kept.size, kept.excess]))
    return replace(now, time=kept, space=other) if in_time else replace(now, time=other, space=kept)


def falls(estimate: Estimate, factors: Floats, *, is_joint: bool) -> Floats:
    """The share of each source's error that is left after it has grown, at the orders seen."""
    if is_joint:
        return np.full(len(factors), factors[0] ** -_trusted_orders(estimate)[1])
    left = factors ** -_trusted_orders(estimate)
    left[1:] *= factors[0] ** constants.PILING_UP
    return np.asarray(left)


def _trusted_orders(estimate: Estimate) -> Floats:
    space = min(max(estimate.space.order, 1), constants.HOPED_ORDER)
    return np.append(estimate.time.order, np.full(len(estimate.shares), space))


def _least_work(errors: Floats, orders: Floats, aim: float) -> Floats:
    levels = np.append(0, np.sort(errors * orders))
    sums = np.minimum(errors, levels[:, None] / orders).sum(axis=1)
    level = max(np.interp(aim, sums, levels), 1e-300)
    return np.asarray(np.clip(errors * orders / level, 1, 1e30) ** (1 / orders))
