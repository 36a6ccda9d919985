"""A run's error from two coarser runs, as Richardson estimates it.

If an error falls as `Δ^p`, that of a run is `|v_Δ - v_rΔ| / (r^p - 1)`, and the third run shows
`p`. Samples have a line for each time. An estimate is no bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.value.function import ValueFunction
from costogo.value.history import History


@dataclass(frozen=True, eq=False)
class Error:
    """Of one source. The arrays have an entry for each sampled time."""

    size: Floats
    excess: Floats
    """In units of what is allowed at each point."""
    order: float
    """The power by which it is expected to fall."""

    def plus(self, norms: Floats) -> "Error":
        return Error(self.size + norms[0], self.excess + norms[1], self.order)

    def scaled(self, factors: Floats | float) -> "Error":
        return Error(self.size * factors, self.excess * factors, self.order)


@dataclass(frozen=True, eq=False)
class Norm:
    """The largest size along each line, as it is and over what is allowed."""

    allowed: Floats

    def __call__(self, differences: Floats) -> Floats:
        sizes = np.abs(differences)
        return np.asarray(np.fmax.reduce([sizes, sizes / self.allowed], axis=-1, initial=0.0))


def largest(differences: Floats) -> float:
    """The largest size, passing over the NaN of infeasible points."""
    return float(np.fmax.reduce(np.abs(differences), axis=None, initial=0.0))


def richardson(
    samples: Sequence[Floats],
    counts: Sequence[float],
    orders: tuple[float, float, float],
    norm: Norm,
) -> Error:
    """Of the first of three runs, which have these counts of steps or cells.

    `orders` has the least that is believed, the most that is, and that of the theory.
    """
    changes = np.nan_to_num([samples[0] - samples[1], samples[1] - samples[2]])
    (last, earlier), (least, most, theory) = map(norm, changes), orders
    candidates = np.linspace(least, max(theory, least), 16)
    errors = (counts[0] / np.array(counts, float)[:, None]) ** candidates
    falls = (errors[2] - errors[1]) / (errors[1] - 1)
    # Two runs may agree by luck; but the third may also be too coarse to say anything.
    # Luck is the likelier the less the difference varies from one sample to another.
    variety = np.ptp(changes[1], axis=-1) / np.maximum(earlier[0], 1e-300)
    luck = constants.MOST_LUCK / np.clip(variety, 1e-9, 1)
    last = np.clip(earlier / falls[-1], last, luck * last)
    observed = np.interp(earlier / np.maximum(last, 1e-300), falls, candidates)
    share = 1 / ((counts[0] / counts[1]) ** np.minimum(observed, most) - 1)
    # Only differences of one shape add up to more than the last. Others are as likely to cancel.
    units = changes / np.maximum(np.abs(changes).max(axis=-1, keepdims=True, initial=0), 1e-300)
    lengths = np.sqrt(np.square(units).sum(axis=-1).prod(axis=0))
    cosines = np.maximum(units.prod(axis=0).sum(axis=-1) / np.maximum(lengths, 1e-300), 0)
    share = np.minimum(share, constants.ERRATIC + cosines**2 * (share - constants.ERRATIC).clip(0))
    left = constants.SAFETY * last * share
    return Error(left[0], left[1], float(observed[1, 0]))


def extrapolated(samples: Sequence[Floats], order: float, norm: Norm, plain: Error) -> Error | None:
    """Of `v_h + (v_h - v_2h) / (2^order - 1)`; None unless that order fits at `t = 0`."""
    last, earlier, gain = samples[0] - samples[1], samples[1] - samples[2], 2**order - 1
    change, misfit = norm(last), norm(last - earlier / 2**order)
    fits = misfit <= constants.MISFIT * change
    if not (fits[1, 0] and change[1, 0]):
        return None
    # The two extrapolations differ by `2^order misfit / gain`, and are of a higher order.
    apart = 2**order * misfit / (2 ** (order + 0.5) - 1)
    left = constants.SAFETY * np.maximum(apart, constants.UNPROVEN * change) / gain
    left = np.where(fits, left, np.array([plain.size, plain.excess]) + change / gain)
    return Error(left[0], left[1], order + 0.5)


def extrapolate(function: ValueFunction, half: ValueFunction, order: float) -> None:
    """Corrects the values in place, by those with half the steps, which it uses up."""
    fine, coarse = function.history, half.history
    if not function.scheme.splitting:
        # A policy is of first order in how far it looks, and now need not look a whole step.
        function.step /= constants.LOOKAHEAD
    shared, in_fine, in_coarse = np.intersect1d(fine.times, coarse.times, return_indices=True)
    for k, (i, j) in enumerate(zip(in_fine, in_coarse, strict=True)):
        a, b = fine.slices[i], coarse.slices[j]
        with np.errstate(invalid="ignore"):
            change = np.where(is_infeasible(a) | is_infeasible(b), 0.0, a - b)
        coarse.slices[k] = change / (2**order - 1)
    corrections = History(shared, coarse.slices[: len(shared)])
    for t, values in zip(fine.times, fine.slices, strict=True):
        values += corrections.at(t)
