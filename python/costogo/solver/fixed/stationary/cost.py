"""What a run with no horizon costs, and so how its linear systems are solved."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from costogo.analysis import Analysis
from costogo.engine import Scheme
from costogo.solver.fixed.stationary.constants import USUAL_ROUNDS
from costogo.solver.fixed.work import expected_work, followed_work

# In nanoseconds: to set up a round, to assemble an entry, and a unit of nested dissection's count.
_OF_A_ROUND, _OF_AN_ENTRY, _OF_A_FACTOR = 5e5, 60, 1.5
# Likewise: to set up Krylov's method, and each of its products.
_OF_KRYLOV, _OF_A_PRODUCT = 5e6, 2e5
# How many times dearer than Krylov's method factors may be, once that has failed.
_AFTER_A_FAILURE = 30
# Of the sweeps that a change lasts for, or of their root where it diffuses: those of a round.
_IF_CARRIED, _IF_DIFFUSED = 3, 25


class Cost(NamedTuple):
    work: float
    sweeps: int
    """In a product of Krylov's method; 0 if a factorisation is cheaper."""
    may_factorise: bool


def cost_of(
    analysis: Analysis, scheme: Scheme, shape: Sequence[float], dt: float, relaxation: float
) -> Cost:
    """For so many nodes along each axis, if a change to the values lasts for `relaxation`."""
    nodes, lasts, sizes = math.prod(shape), max(relaxation / dt, 1), analysis.sizes
    sweeps = min(
        _IF_CARRIED * lasts, _IF_DIFFUSED * math.sqrt(lasts) if sizes.is_noisy else math.inf
    )
    in_a_product = math.ceil(math.sqrt(lasts))
    by_krylov = (
        sweeps * (followed_work(scheme, nodes, dt) + _OF_A_PRODUCT / in_a_product) + _OF_KRYLOV
    )
    # The nodes that a row spans along each axis. Those of a cut make a dense block.
    moves = sizes.speeds * dt + sizes.volatilities * math.sqrt(
        len(scheme.program.regimes[0].noise) * dt
    )
    spans = np.minimum(scheme.mesh.degrees + moves / analysis.motion.widths * shape, shape)
    cut = scheme.regimes * nodes * float(np.min(spans / shape))
    blocks = float(np.max(shape / spans) / (np.sort(shape / spans)[-2] if len(shape) > 1 else 1))
    entries = (
        nodes
        * scheme.regimes**2
        * (scheme.mesh.degree + 1) ** len(scheme.mesh.continuous_axes)
        * (2 + scheme.jump_sizes)
    )
    by_factors = _OF_AN_ENTRY * entries + _OF_A_FACTOR * blocks * cut**3
    by_factors = math.inf if scheme.splitting else by_factors
    of_a_round = _OF_A_ROUND + expected_work(scheme, nodes, 1, dt) + min(by_factors, by_krylov)
    return Cost(
        USUAL_ROUNDS * of_a_round,
        in_a_product * (by_krylov < by_factors),
        by_factors < _AFTER_A_FAILURE * by_krylov,
    )
