"""The derivative of Euler's step under a policy: a row has the weights with which one node reads.

Unknowns are numbered by regime, and then by node.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import expm

from costogo.engine import Subdomain
from costogo.engine.bad_values import explained
from costogo.engine.step import Phase
from costogo.model.checks import Floats


class StepMatrix:
    """For a subdomain that has the whole grid."""

    def __init__(self, subdomain: Subdomain, h: float) -> None:
        self._subdomain, self._h = subdomain, h
        scheme, program = subdomain.scheme, subdomain.program
        self._points = points = np.concatenate([*map(scheme.mesh.points, scheme.mesh.chunks())])
        self._mixing = None
        if program.has_random_regimes:
            chances = expm(h * (program.rates - np.diag(program.rates.sum(axis=1))))
            chances[chances < np.finfo(float).eps] = 0
            self._mixing = sparse.kron(chances, sparse.identity(len(points)), format="csr")
        regimes = range(scheme.regimes)
        self._is_on_exit = np.array([scheme.has_ended(k, 0, points) for k in regimes])
        stopping = [scheme.stopping_costs(k, 0, points) for k in regimes]
        self._payoffs, self._floors = np.swapaxes(stopping, 0, 1)

    def at(self, values: Floats, policy: Floats) -> sparse.csr_matrix:
        """Stopping, switching and impulses are decided as these values have it."""
        subdomain, program = self._subdomain, self._subdomain.program
        subdomain.load(values, 0, self._h)
        costs, matrix = self._rows("step", policy, self._h)
        if self._mixing is not None:
            matrix = matrix @ self._mixing
        if program.has_stopping:
            matrix = masked(matrix, costs <= self._payoffs)
            costs = np.minimum(costs, self._payoffs)
        costs, matrix = self._overruled(*self._switched(*self._overruled(costs, matrix)))
        if program.has_impulse:
            flat = values.reshape(len(self._points), -1).T
            costs = np.where(self._is_on_exit | np.isinf(costs), flat, costs)
            subdomain.load(np.ascontiguousarray(costs.T), 0, 0)
            prices, moves = self._rows("impulse", policy, 0)
            matrix = masked(matrix, prices >= costs) + masked(moves, prices < costs) @ matrix
            _, matrix = self._overruled(*self._switched(np.minimum(costs, prices), matrix))
        return matrix

    def _rows(self, phase: Phase, policy: Floats, h: float) -> tuple[Floats, sparse.csr_matrix]:
        count, regimes = self._payoffs.shape[::-1]
        costs, ends, columns, weights = [], [np.zeros(1, np.int64)], [], []
        for k in range(regimes):
            with explained(self._subdomain.program):
                cost, end, node, weight = self._subdomain.stepper.linearise(
                    phase, k, h, self._points, policy[..., k, :].ravel()
                )
            costs.append(cost)
            ends.append(ends[-1][-1] + end)
            columns.append(node)
            weights.append(weight)
        entries = np.concatenate(weights), np.concatenate(columns), np.concatenate(ends)
        return np.array(costs), sparse.csr_matrix(entries, shape=(regimes * count,) * 2)

    def _overruled(
        self, costs: Floats, matrix: sparse.csr_matrix
    ) -> tuple[Floats, sparse.csr_matrix]:
        """Where the opponent stops, nothing is read."""
        if not (stops := costs < self._floors).any():
            return costs, matrix
        return np.maximum(costs, self._floors), masked(matrix, ~stops)

    def _switched(
        self, costs: Floats, matrix: sparse.csr_matrix
    ) -> tuple[Floats, sparse.csr_matrix]:
        """A regime that buys another's value takes its row."""
        if not self._subdomain.program.has_switching:
            return costs, matrix
        best, nodes = costs.copy(), np.arange(costs.shape[1])
        rows = np.arange(costs.size).reshape(costs.shape)
        for k, prices in enumerate(self._subdomain.scheme.switching_prices(0.0, self._points).T):
            is_better = (costs[k] + prices < best) & ~self._is_on_exit
            best = np.where(is_better, costs[k] + prices, best)
            rows = np.where(is_better, k * len(nodes) + nodes, rows)
        return best, matrix[rows.ravel()]


def masked(matrix: sparse.csr_matrix, is_kept: NDArray[np.bool_]) -> sparse.csr_matrix:
    return sparse.csr_matrix(sparse.diags(is_kept.ravel().astype(float), format="csr") @ matrix)
