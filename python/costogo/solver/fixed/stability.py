"""Functions that read `v.hessian` make a step explicit: stable only if `σ √(q h) <= 1.5 Δx`."""

import math

import numpy as np

from costogo.analysis import Analysis
from costogo.analysis.sizes import typical_motion
from costogo.engine.mesh import Mesh, degree
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.request import Request

# The gaps between nodes that a foot may span, if the Hessian at its node is to speak for the step.
_MOST_GAPS = 1.5


def longest_stable_step(analysis: Analysis, request: Request, grid: Discretisation | Mesh) -> float:
    """As far as the noise shows. Other terms may need a shorter one."""
    if analysis.program.order_read < 2:
        return math.inf
    gaps = []
    for axis, (low, high) in zip(grid.edges, request.region, strict=True):
        widths = np.diff(axis)[(axis[1:] >= low) & (axis[:-1] <= high)]
        gaps.append(widths.min() / degree(grid.interpolation))
    columns = max(len(regime.noise) for regime in analysis.program.regimes)
    volatility = typical_motion(analysis.motion, request.region)[1]
    rate = math.sqrt(columns) * float(np.max(volatility / gaps))
    return (_MOST_GAPS / rate) ** 2 if rate else math.inf
