"""Fitting the grid to the law, and halving it until the law's first moments have three digits."""

import logging
import math
import warnings
from dataclasses import replace

import numpy as np

from costogo.distribution.grid import Grid
from costogo.distribution.laws import Law, Question
from costogo.engine.mesh import levels_of
from costogo.errors import AccuracyWarning
from costogo.model.checks import Floats

log = logging.getLogger("costogo")
ACCURACY = 1e-3
"""In probabilities, and in each mean and variance relative to the spread of its state."""
WORTH_A_WARNING = 1e-2
WORK = 2e10
"""In nanoseconds: the most that the finest grid is expected to take."""
# The gaps along each axis of the first grid, by the number of states.
_FIRST_GAPS = (128, 32, 12, 6, 4, 3)
# The times that the grid is fitted to the law. Each may narrow it several times over.
_FITS = 3
# Of the box: the least that counts as the spread of a state.
_LEAST_SPREAD = 0.01


def refined(question: Question) -> Law:
    program, start = question.function.program, question.start
    d = len(program.continuous_axes)
    axes = tuple(
        levels_of(ends) if is_integer else np.linspace(ends[0], ends[1], _FIRST_GAPS[d - 1] + 1)
        for ends, is_integer in zip(program.box, program.integer, strict=True)
    )
    law = question.law(Grid(axes, program.periodic, program.integer), 0)
    for _ in range(_FITS - 1 if d else 0):
        law = question.law(law.grid.adapted(law.visited, start), 0)
    # From one level to the next, the work of factors or of explicit steps grows most.
    growth, best, error = 2 ** max(d + 2, 3 * d - 3), law, math.inf
    extrapolated, level = None, 0
    while error > ACCURACY and law.work * growth <= WORK:
        level += 1
        finer = question.law(law.grid.halved(), level)
        better = _extrapolated(law, finer)
        pairs = [(law, finer), *([(extrapolated, better)] if extrapolated else [])]
        errors = [_distance(question, *pair) for pair in pairs]
        best, error = pairs[int(np.argmin(errors))][1], min(errors)
        growth = max(growth, finer.work / law.work)
        law, extrapolated = finer, better
        log.info("the distribution on %s nodes has changed by %.2g", finer.grid.shape, error)
    _warn(question, best, error)
    return best


def _extrapolated(coarse: Law, fine: Law) -> Law:
    """Without its error of first order. In the far tails that would leave less than nothing."""
    mass = 2 * fine.mass @ coarse.grid.shared(fine.grid.points) - coarse.mass
    total, mass = min(mass.sum(), 1), np.maximum(mass, 0)
    return replace(fine, grid=coarse.grid, mass=mass * max(total, 0) / (mass.sum() or 1))


def _distance(question: Question, one: Law, other: Law) -> float:
    """In the regimes' probabilities, and in the means and second moments of the states."""
    x, weights = other.grid.points, other.mass.sum(axis=0) / (other.mass.sum() or 1)
    centre, least = weights @ x, _LEAST_SPREAD * np.ptp(question.function.program.box, axis=1)
    origin = centre if question.start is None else question.start
    spread = np.sqrt(weights @ (x - origin) ** 2 + least**2)

    def moments(law: Law) -> Floats:
        z, mass = (law.grid.points - centre) / spread, law.mass.sum(axis=0)
        return np.concatenate([law.mass.sum(axis=1), mass @ z, ((z.T * mass) @ z).ravel() / 2])

    return float(np.abs(moments(one) - moments(other)).max())


def _warn(question: Question, law: Law, error: float) -> None:
    program, (share, axis, side) = question.function.program, law.held_back
    if error > WORTH_A_WARNING:
        reached = f"still change by {error:.1g} of its spread" if error < math.inf else "are rough"
        message = (
            f"On the finest grid that the budget allows, {law.grid.shape}, the distribution's "
            f"moments {reached}. Check them with simulate."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=5)
    if share > ACCURACY:
        message = (
            f"{share:.2g} of the mass lies beside the Open {('lower', 'upper')[side]} face of "
            f"{program.state_names[axis]!r}, which holds it back. Move that face further out. If "
            "the mass follows it, there is no stationary distribution."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=5)
