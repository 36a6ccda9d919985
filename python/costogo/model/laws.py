"""The law of a jump's size, and its quadratures `E f ≈ Σ w_k f(y_k)`, with `w > 0`, `Σ w = 1`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from costogo.model.checks import Floats, read_only

WIDEST_SCORE = 8.0
SCORES_PER_UNIT = 128
USUAL_POINTS = 48
"""Of a quadrature on a grid that the user gives."""
MAX_NORMAL_COMPONENTS = 14
"""A quadrature takes at least three points for each, and so five million for these."""
# Of the deviation and the variance: what the trapezoidal rule may miss of a smooth law's moments.
_MOMENT_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class JumpLaw:
    """Sizes, of shape `(K, k)`, with their `K` positive probabilities.

    A continuous law with `k == 1` holds increasing quantiles: at evenly spaced normal scores if
    it is smooth in those, and else closer where it is not. One with `k > 1` is the normal law with
    the table's mean and covariance.
    """

    sizes: Floats
    probabilities: Floats
    continuous: bool
    has_mean: bool = True
    """False if the table had to cut off a tail that would change the mean."""

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance."""
        mean = self.probabilities @ self.sizes
        centred = self.sizes - mean
        return mean, centred.T * self.probabilities @ centred

    @property
    def extent(self) -> Floats:
        """A line `(low, high)` for each component, beyond which no quadrature has a size."""
        if self.continuous and self.sizes.shape[1] > 1:
            mean, covariance = self.moments
            reach = WIDEST_SCORE * np.sqrt(covariance.diagonal())
            return np.column_stack([mean - reach, mean + reach])
        return np.column_stack([self.sizes.min(axis=0), self.sizes.max(axis=0)])

    @property
    def most_points(self) -> float:
        """Beyond so many a quadrature is the whole table, and gets no better."""
        is_tabulated = self.continuous and self.sizes.shape[1] == 1
        return len(self.sizes) // 2 + 1 if is_tabulated else math.inf

    def quadrature(self, points: int) -> tuple[Floats, Floats]:
        """About `points` sizes with positive weights that sum to 1; all of a discrete law."""
        if not self.continuous:
            return self.sizes, self.probabilities
        if points <= 1:
            return (self.probabilities @ self.sizes)[None], np.ones(1)
        if self.sizes.shape[1] > 1:
            return self._normal_quadrature(points)
        return self._trapezoidal_rule(points) if self.is_smooth else self._gauss_rules(points)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the scores are even, and a few of them give the mean and the variance."""
        scores = (np.arange(len(self.sizes)) - (len(self.sizes) - 1) / 2) / SCORES_PER_UNIT
        density = _normalised(np.exp(-(scores**2) / 2))
        if len(scores) <= 2 * USUAL_POINTS or not np.allclose(self.probabilities, density, 1e-9, 0):
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            mean, variance = self.moments
            rough_mean, rough_variance = JumpLaw(
                *self._trapezoidal_rule(USUAL_POINTS), False
            ).moments
            errors = (rough_mean - mean) * np.sqrt(variance), rough_variance - variance
            return bool(np.abs(errors).max() <= _MOMENT_ERROR * variance.item() < math.inf)

    def _gauss_rules(self, points: int) -> tuple[Floats, Floats]:
        """Two points for each band of scores, which keep its first three moments."""
        if 2 * points > len(self.sizes):
            return self.sizes, self.probabilities
        bands, sizes, weights = points // 2, self.sizes[:, 0], self.probabilities
        scores = np.linspace(-1, 1, bands + 1)[1:-1] * math.sqrt(6 * math.log(bands))
        levels = [math.erfc(-score / math.sqrt(2)) / 2 for score in scores]
        _, band = np.unique(np.searchsorted(levels, np.cumsum(weights)), return_inverse=True)
        mass = np.bincount(band, weights)
        mean = np.bincount(band, weights * sizes) / mass
        deviation = np.sqrt(np.bincount(band, weights * (sizes - mean[band]) ** 2) / mass)
        standard = (sizes - mean[band]) / np.where(deviation > 0, deviation, 1)[band]
        # The points are the roots of u² - skewness u - 1, in deviations from the mean.
        above = np.exp(np.arcsinh(np.bincount(band, weights * standard**3) / mass / 2))
        nodes = mean[:, None] + deviation[:, None] * np.column_stack([-1 / above, above])
        shares = np.column_stack([above, 1 / above]) / (above + 1 / above)[:, None]
        nodes = np.clip(nodes, sizes.min(), sizes.max())
        return nodes.reshape(-1, 1), _normalised((mass[:, None] * shares).ravel())

    def _trapezoidal_rule(self, points: int) -> tuple[Floats, Floats]:
        # In the normal score it is spectral on smooth integrands and of second order on kinked
        # ones, where Gauss's rule is of first order.
        centre = len(self.sizes) // 2
        half_step = max(1, round(_reach(points) / points * SCORES_PER_UNIT))
        rows = centre + half_step * np.arange(1 - points, points, 2)
        rows = rows[(rows >= 0) & (rows < len(self.sizes))]
        if points > centre:
            rows = np.arange(len(self.sizes))
        return self.sizes[rows], self.probabilities[rows] / self.probabilities[rows].sum()

    def _normal_quadrature(self, points: int) -> tuple[Floats, Floats]:
        components, (mean, covariance) = self.sizes.shape[1], self.moments
        count = max(3, math.ceil(points ** (1 / components) - 1e-9))
        scores = np.arange(1 - count, count, 2) * _reach(count) / count
        weights = _normalised(np.exp(-(scores**2) / 2))
        scores /= np.sqrt(weights @ scores**2)
        grid = np.indices((count,) * components).reshape(components, -1).T
        return mean + scores[grid] @ square_root(covariance).T, weights[grid].prod(axis=1)


def tabulated(sizes: Any, weights: Any, *, continuous: bool) -> JumpLaw:
    possible = weights > 0
    table = sizes.reshape(len(sizes), -1)[possible]
    return JumpLaw(read_only(table), read_only(_normalised(weights[possible])), continuous)


def _normalised(weights: Floats) -> Floats:
    return weights / float(weights.sum())


def _reach(points: int) -> float:
    """The largest score worth covering: it balances the lost tails against the spacing."""
    return min(math.sqrt(math.pi * points), math.sqrt(10 * math.log(points)), WIDEST_SCORE)


def square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))
