"""The law of a jump's size, as plain arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats, float_array, pair, read_only, show

_WIDEST_SCORE = 8.0
_SCORES_PER_UNIT = 128
_NEGLIGIBLE_TAIL = 1e-14
MAX_SIZES = 100_000


@dataclass(frozen=True, eq=False)
class JumpLaw:
    """Sizes, of shape `(K, k)`, with their `K` positive probabilities.

    A continuous law with `k == 1` holds quantiles at evenly spaced normal scores, centred on the
    median. One with `k > 1` is the normal law with the table's mean and covariance.
    """

    sizes: Floats
    probabilities: Floats
    continuous: bool

    def quadrature(self, points: int) -> tuple[Floats, Floats]:
        """About `points` sizes with positive weights that sum to 1; all of a discrete law."""
        if not self.continuous:
            return self.sizes, self.probabilities
        if points <= 1:
            return (self.probabilities @ self.sizes)[None], np.ones(1)
        if self.sizes.shape[1] > 1:
            return self._normal_quadrature(points)
        # The trapezoidal rule in the normal score is spectral on smooth integrands and of second
        # order on kinked ones, where Gauss's rule is of first order.
        centre = len(self.sizes) // 2
        half_step = max(1, round(_reach(points) / points * _SCORES_PER_UNIT))
        rows = centre + half_step * np.arange(1 - points, points, 2)
        rows = rows[(rows >= 0) & (rows < len(self.sizes))]
        if points > centre:
            rows = np.arange(len(self.sizes))
        return self.sizes[rows], self.probabilities[rows] / self.probabilities[rows].sum()

    def _normal_quadrature(self, points: int) -> tuple[Floats, Floats]:
        components = self.sizes.shape[1]
        mean = self.probabilities @ self.sizes
        centred = self.sizes - mean
        count = max(3, math.ceil(points ** (1 / components) - 1e-9))
        scores = np.arange(1 - count, count, 2) * _reach(count) / count
        weights = _normalised(np.exp(-(scores**2) / 2))
        scores /= np.sqrt(weights @ scores**2)
        grid = np.indices((count,) * components).reshape(components, -1).T
        root = _square_root(centred.T * self.probabilities @ centred)
        return mean + scores[grid] @ root.T, weights[grid].prod(axis=1)


def jump_law(size: Any) -> tuple[JumpLaw, bool]:
    """The argument `size` as a law, and whether functions see its draws as vectors."""
    if size is None:
        return _law(np.zeros(1), np.ones(1), continuous=False), False
    if type(size).__name__ == "multivariate_normal_frozen":
        if len(size.mean) == 1:
            from scipy.stats import norm

            return _from_scipy(norm(size.mean.item(), math.sqrt(size.cov.item()))), True
        spread = _square_root(size.cov).T * math.sqrt(len(size.mean))
        sizes = size.mean + np.concatenate([spread, -spread])
        return _law(sizes, np.ones(len(sizes)), continuous=True), True
    if hasattr(size, "ppf") or hasattr(size, "icdf"):
        try:
            return _from_scipy(size), False
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            raise _bad_distribution(size) from error
    wanted = "a frozen SciPy distribution such as stats.norm(0, 0.1), or (values, probabilities)"
    return _from_table(*pair("The size of a Jump", size, wanted))


def _from_table(values: object, probabilities: object) -> tuple[JumpLaw, bool]:
    sizes = float_array("The values of a Jump's size", values)
    weights = float_array("The probabilities of a Jump's size", probabilities)
    if sizes.ndim not in (1, 2) or sizes.size == 0 or weights.shape != sizes.shape[:1]:
        raise ModelError(
            "The size of a Jump needs a list of values and one probability for each, as in "
            f"([-1, 1], [0.5, 0.5]), but got shapes {sizes.shape} and {weights.shape}."
        )
    if not np.isfinite(sizes).all():
        raise ModelError(f"The values of a Jump's size must be finite, but got {show(sizes)}.")
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise ModelError(
            "The probabilities of a Jump's size must not be negative and must sum to 1, but got "
            f"{show(weights)}, with sum {weights.sum():.8g}. Divide weights by their sum."
        )
    return _law(sizes, weights, continuous=False), sizes.ndim == 2


def _from_scipy(law: Any) -> JumpLaw:
    from scipy.special import ndtr

    below, above = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
    median = below(0.5)
    if np.ndim(median) != 0 or not np.isfinite(median):
        raise _bad_distribution(law)
    if hasattr(law, "pmf") and law.pmf(median) > 0:
        return _from_discrete(law, below(_NEGLIGIBLE_TAIL), above(_NEGLIGIBLE_TAIL))
    scores = np.linspace(-_WIDEST_SCORE, 0, round(_WIDEST_SCORE * _SCORES_PER_UNIT) + 1)[:-1]
    with np.errstate(all="ignore"):
        lower, upper = below(ndtr(scores)), above(ndtr(scores))
    # Some laws cannot compute their farthest quantiles.
    start = np.flatnonzero(~np.isfinite(lower + upper)).max(initial=-1) + 1
    if start > len(scores) // 2:
        raise _bad_distribution(law)
    density = np.exp(-(scores[start:] ** 2) / 2)
    sizes = np.concatenate([lower[start:], [median], upper[start:][::-1]])
    return _law(sizes, np.concatenate([density, [1.0], density[::-1]]), continuous=True)


def _from_discrete(law: Any, first: float, last: float) -> JumpLaw:
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):  # rv_discrete(values=...), whose support need not be whole numbers
        return _law(family.xk + (law.support()[0] - family.xk[0]), family.pk, continuous=False)
    if not last - first < MAX_SIZES:
        raise ModelError(
            f"The size of a Jump can take at most {MAX_SIZES:,} values, but its law ranges from "
            f"{first:g} to {last:g}. Use a continuous law, or (values, probabilities)."
        )
    sizes = first + np.arange(round(last - first) + 1)
    return _law(sizes, law.pmf(sizes), continuous=False)


def _bad_distribution(law: Any) -> ModelError:
    name = getattr(getattr(law, "dist", law), "name", type(law).__name__)
    return ModelError(
        f"The size of a Jump must be the law of one number, but {name} with the parameters "
        f"{show((*getattr(law, 'args', ()), *getattr(law, 'kwds', {}).values()))} has no finite "
        "quantiles. Freeze it with valid, scalar parameters, as in stats.norm(0, 0.1)."
    )


def _law(sizes: Any, weights: Any, *, continuous: bool) -> JumpLaw:
    possible = weights > 0
    table = sizes.reshape(len(sizes), -1)[possible]
    return JumpLaw(read_only(table), read_only(_normalised(weights[possible])), continuous)


def _normalised(weights: Floats) -> Floats:
    return weights / float(weights.sum())


def _reach(points: int) -> float:
    """The largest score worth covering: it balances the lost tails against the spacing."""
    return min(math.sqrt(math.pi * points), math.sqrt(10 * math.log(points)), _WIDEST_SCORE)


def _square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))
