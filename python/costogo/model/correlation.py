"""The correlation `ρ` of the Brownian motions, and a factor `L` with `L Lᵀ = ρ`."""

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats, float_array, read_only, show

_ROUNDING = 2e-7  # a matrix computed in float32 must pass
_ZERO_PIVOT = 1e-14


def correlation_matrix(given: object) -> Floats:
    """A checked copy of the argument `correlation`."""
    if callable(given):
        raise ModelError(
            "correlation must be a constant matrix, but got a function. "
            "Write a correlation that varies into the columns of diffusion."
        )
    matrix = float_array("correlation", given)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ModelError(
            f"correlation must be a square matrix, but got {show(given)}. "
            "For two Brownian motions write [[1, rho], [rho, 1]]."
        )
    if not (np.abs(matrix) <= 1 + _ROUNDING).all() or (np.diag(matrix) < 1 - _ROUNDING).any():
        raise ModelError(
            "correlation must have ones on its diagonal and entries from -1 to 1, but got "
            f"{show(matrix)}. If it is a covariance, move the volatilities into diffusion."
        )
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise ModelError(f"correlation must be symmetric, but got {show(matrix)}. Mirror it.")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDING * len(matrix):
        raise ModelError(
            f"correlation must be positive semi-definite, but {show(matrix)} has the eigenvalue "
            f"{least:.3g}. Its entries contradict each other: move them towards 0."
        )
    return read_only(matrix)


def check_motions(correlation: Floats, columns: int) -> None:
    """Refuse a correlation that does not match the number of columns of `diffusion`."""
    if len(correlation) != columns:
        raise ModelError(
            f"correlation is {len(correlation)} × {len(correlation)}, but diffusion has {columns} "
            f"column{'s' * (columns != 1)}. Give both one for each Brownian motion."
        )


def factor(correlation: Floats) -> Floats:
    """A matrix `L` with `L @ L.T == correlation` and as many columns as the rank.

    It is Cholesky's factor, which is sparse. LAPACK's refuses singular matrices or reorders them.
    """
    rest = np.array(correlation)
    lower = np.zeros_like(rest)
    for j in range(len(rest)):
        if rest[j, j] > _ZERO_PIVOT:
            lower[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(lower[:, j], lower[:, j])
    if (np.abs(rest) > _ROUNDING).any():  # a tiny pivot has magnified the rounding
        values, vectors = np.linalg.eigh(correlation)
        lower = vectors * np.sqrt(np.where(values > _ZERO_PIVOT, values, 0.0))
    return lower[:, lower.any(axis=0)]
