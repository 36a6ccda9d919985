"""Carrying mass through a chain: over a time, and to its limit. Neither makes any negative."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.special import gammaln

from costogo.distribution.chain import Chain, row_sums
from costogo.model.checks import Floats

# Of the fastest rate: that at which the limit forgets. Rounding would swamp a smaller one.
_FORGETTING, _INVERSE_ITERATIONS = 1e-12, 3
# Of Poisson's law: the deviations above its mean that uniformisation follows.
_DEVIATIONS = 7
_MOST_MOVES = 0.95
# In nanoseconds: a product with the matrix, each of its entries, and those of a factorisation.
_OF_A_PRODUCT, _OF_AN_ENTRY, _OF_A_FACTORED_ENTRY = 8000, 2, 300


def work_of_factors(chain: Chain) -> float:
    """Nested dissection makes a dense block of a cut, which is as thick as most moves are long."""
    moves, grid = chain.rates[0], chain.grid
    sources, targets = (
        grid.indices[some[:: 1 + moves.nnz // 999] % grid.size] for some in moves.nonzero()
    )
    lengths = np.quantile(np.abs(sources - targets), _MOST_MOVES, axis=0) if moves.nnz else 1
    cut = chain.size * float(np.min(np.maximum(lengths, 1) / np.array(grid.shape)))
    return float(_OF_A_FACTORED_ENTRY * moves.nnz + 3 * cut**3)


def advanced(chain: Chain, mass: Floats, duration: float, steps: int) -> tuple[Floats, float]:
    """By uniformisation, which is exact, or by implicit steps if those are less work; and that."""
    moves, totals = chain.rates
    if not (mean := totals.max() * duration):
        return mass, 0.0
    count = math.ceil(mean + _DEVIATIONS * (math.sqrt(mean) + 2))
    of_a_product = _OF_A_PRODUCT + _OF_AN_ENTRY * moves.nnz
    by_factors = work_of_factors(chain)
    if (by_steps := by_factors + 10 * steps * of_a_product) < count * of_a_product:
        step = _implicit_step(chain, steps / duration)
        for _ in range(steps):
            mass = step(mass)
        return mass, by_steps
    jump = sparse.csr_matrix((moves.T + sparse.diags(totals.max() - totals)) / totals.max())
    counts, total = np.arange(count), np.zeros_like(mass)
    chances = np.exp(counts * math.log(mean) - mean - gammaln(counts + 1))
    for chance in chances / chances.sum():
        total += chance * mass
        mass = jump @ mass
    return total, count * of_a_product


def limit(chain: Chain, mass: Floats) -> Floats:
    """Where some mass ends up, but for the part that ends."""
    if not (fastest := chain.rates[1].max()):
        return mass
    step, ending = _implicit_step(chain, _FORGETTING * fastest), _ending(chain)
    for _ in range(_INVERSE_ITERATIONS):
        # Rounding changes the total, which what has ended puts right.
        total, mass = mass.sum(), step(mass)
        mass *= total / ((mass.sum() + mass @ ending / (_FORGETTING * fastest)) or 1)
    return mass


def closed_classes(chain: Chain) -> NDArray[np.intp]:
    """For each state the number of its class, if no path leaves that; and else -1."""
    moves, _ = chain.rates
    _, labels = connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    is_left = (_ending(chain) > 0) | chain.actions.is_infeasible.ravel()
    is_left[sources[labels[sources] != labels[targets]]] = True
    if chain.decisions is not None:
        is_left |= chain.decisions.diagonal() < 1
    is_copy = (chain.grid.indices == np.subtract(chain.grid.shape, 1)) & chain.grid.periodic
    is_left |= np.resize(is_copy.any(axis=1), chain.size)
    return np.where(np.isin(labels, labels[is_left]), -1, labels)


def _ending(chain: Chain) -> Floats:
    moves, totals = chain.rates
    return np.asarray((totals - row_sums(moves)).clip(0))


def _implicit_step(chain: Chain, rate: float) -> Callable[[Floats], Floats]:
    moves, totals = chain.rates
    system = sparse.csr_matrix(sparse.diags(rate + totals) - moves).T
    factors = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return lambda mass: np.maximum(factors.solve(rate * mass), 0)
