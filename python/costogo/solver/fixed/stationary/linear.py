"""Solving `((1 + shift) I - P) x = b`, where `P` is the derivative of the step under a policy.

The first rank solves, and holds whole vectors. The others serve it with their part of each sweep.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lgmres, splu

from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.solver.fixed.stationary import constants
from costogo.solver.fixed.stationary.step import BlendedStep

Solve = Callable[[Floats], Floats]
# The diagonal is nearly always the best pivot, and keeping to it keeps the factors sparse.
_PIVOTING = 0.01


def factors_of(step: BlendedStep, values: Floats, policy: Floats, shift: float) -> Solve:
    """A solver for whole, flat vectors, on the first rank. It gives NaN if there is no solution."""
    matrix, regimes = step.matrix(values, policy), values.shape[-1]
    with step.ranks.together():
        if matrix is None:
            return lambda right: right
        if regimes > 1:
            by_node = np.arange(matrix.shape[0]).reshape(regimes, -1).T.ravel()
            matrix = matrix[by_node][:, by_node]
        system = (1 + shift) * sparse.identity(matrix.shape[0], format="csr") - matrix
        # Jumps along one axis fill a band whatever the order, and seeking a better one is dear.
        is_banded = values.ndim == 2 and step.subdomain.program.jump_laws
        order: Literal["NATURAL", "MMD_AT_PLUS_A"] = "NATURAL" if is_banded else "MMD_AT_PLUS_A"
        try:
            factors = splu(system.T, order, _PIVOTING, options={"SymmetricMode": True})
        except RuntimeError:
            return lambda right: np.full(len(right), np.nan)
    return lambda right: np.asarray(factors.solve(right, "T"))  # type: ignore[call-overload]


def directly(step: BlendedStep, factors: Solve) -> Solve:
    def solve(right: Floats) -> Floats:
        whole = step.gathered(right)
        with step.ranks.together():
            found = None if whole is None else factors(whole.ravel())
        return step.scattered(found)

    return solve


class Krylov:
    """For `P^sweeps` in place of `P`, by differences of the step. Any `factors` precondition it."""

    def __init__(
        self,
        step: BlendedStep,
        at: tuple[Floats, Floats],
        shift: float,
        sweeps: int,
        factors: Solve | None,
    ) -> None:
        """`at` has the values and the policy."""
        self._step, (self._values, self._policy) = step, at
        self._shift, self._sweeps, self._factors = shift, sweeps, factors
        self.has_failed = self._is_served = False
        self._base = step.swept(*at, "frozen", sweeps)
        self._is_feasible = ~(is_infeasible(self._values) | is_infeasible(self._base))
        self._size = step.largest(np.abs(self._values[self._is_feasible]))

    def __call__(self, right: Floats) -> Floats:
        step = self._step
        self._size = max(self._size, step.largest(np.abs(right))) or 1.0
        found, unfinished, failure = None, 0, None
        if (whole := step.gathered(right)) is None:
            while step.ranks.total(np.zeros(1))[0]:
                self._product(None)
        else:
            try:
                found, unfinished = self._iterate(whole.ravel())
            except BaseException as error:
                if self._is_served:
                    raise  # from a sweep, so the other ranks have raised it too
                failure = error
            step.ranks.total(np.zeros(1))
        with step.ranks.together():
            if failure:
                raise failure
        self.has_failed |= bool(step.largest(np.array([float(unfinished != 0)])))
        return step.scattered(found)

    def _iterate(self, right: Floats) -> tuple[Floats, int]:
        def product(x: Floats) -> Floats:
            self._is_served = True
            self._step.ranks.total(np.ones(1))
            found = np.ravel(self._product(x))
            self._is_served = False
            return found

        shape = right.size, right.size
        return lgmres(
            LinearOperator(shape, product, dtype=float),
            right,
            M=self._factors and LinearOperator(shape, self._factors, dtype=float),
            rtol=constants.FORCING,
            atol=0.0,  # before SciPy 1.14 it is otherwise `rtol`
            inner_m=constants.KRYLOV_VECTORS,
            maxiter=1 if self._factors else constants.RESTARTS,
        )

    def _product(self, whole: Floats | None) -> Floats:
        step, x = self._step, self._step.scattered(whole)
        if not 0 < (size := step.largest(np.abs(x))) < np.inf:
            return np.asarray(step.gathered(x))
        length = constants.DIFFERENCE * self._size / size
        moved = self._values + length * x * self._is_feasible
        moved = step.swept(moved, self._policy, "frozen", self._sweeps)
        with np.errstate(invalid="ignore"):
            change = np.where(self._is_feasible & ~is_infeasible(moved), moved - self._base, 0)
        return np.asarray(step.gathered((1 + self._shift) * x - change / length))
