"""A saver with two incomes and utility `-1/c`, by the implicit upwind scheme."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

Floats = NDArray[np.float64]
STEP, PRECISION = 1000.0, 1e-6


class Household:
    """A solve starts from the last value. Unknowns are by node, so the matrix is banded."""

    def __init__(
        self, assets: Floats, incomes: tuple[float, float], moves: float, discount: float
    ) -> None:
        self._assets, self._incomes, self._discount = assets[:, None], np.array(incomes), discount
        swap = moves * np.array([[-1.0, 1], [1, -1]])
        self._moves = sparse.kron(sparse.identity(len(assets)), swap, "csc")
        self._value: Floats | None = None

    def wealth(self, r: float, wage: float = 1.0) -> float:
        """The mean of the stationary distribution."""
        income = wage * self._incomes + r * self._assets
        value = (
            -1 / np.maximum(income, 1e-3) / self._discount if self._value is None else self._value
        )
        unit = sparse.identity(value.size, format="csc")
        while True:
            consumption, generator = self._policy(value, income)
            system = (1 / STEP + self._discount) * unit - generator
            new = spsolve(system, (value / STEP - 1 / consumption).ravel(), "NATURAL")
            change, value = np.abs(new - value.ravel()).max(), new.reshape(value.shape)
            if change < PRECISION:
                break
        self._value = value
        mass = spsolve((1e-9 * unit - generator).T.tocsc(), np.ones(value.size), "NATURAL")
        return float(mass.reshape(value.shape).sum(axis=1) @ self._assets[:, 0] / mass.sum())

    def _policy(self, value: Floats, income: Floats) -> tuple[Floats, sparse.csc_matrix]:
        gaps = np.diff(self._assets, axis=0)
        wanted = np.maximum(np.diff(value, axis=0) / gaps, 1e-10) ** -0.5
        up = np.maximum(income - np.vstack([wanted, income[-1]]), 0)
        down = np.maximum(np.vstack([income[0], wanted]) - income, 0) * (up == 0)
        below, above = (down[1:] / gaps).ravel(), (up[:-1] / gaps).ravel()
        rates = [below, -np.pad(below, (2, 0)) - np.pad(above, (0, 2)), above]
        return income - up + down, sparse.diags(rates, [-2, 0, 2], format="csc") + self._moves
