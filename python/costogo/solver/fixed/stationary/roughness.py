"""Where a value has a kink, as its second differences show."""

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Mesh
from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.solver.fixed.stationary.constants import UNEVEN


def rough_nodes(mesh: Mesh, values: Floats, least: float) -> NDArray[np.bool_]:
    """Those of each cell in which the slope along some axis jumps by this share of itself."""
    values, found = np.where(is_infeasible(values), np.nan, values), np.zeros(values.shape, bool)
    for axis, (x, cells) in enumerate(zip(mesh.nodes, mesh.cells, strict=True)):
        if len(x) < 4 or axis in mesh.integer_axes:
            continue
        slopes = np.diff(np.moveaxis(values, axis, -1)) / np.diff(x)
        bends = np.diff(slopes) / (x[2:] - x[:-2])
        nodes = mesh.degree * np.arange(cells)[:, None] + np.arange(mesh.degree + 1)
        inner = bends[..., np.clip(nodes - 1, 0, len(x) - 3)]
        steepest = np.abs(slopes[..., nodes[:, :-1]]).max(axis=-1)
        variation = np.ptp(inner, axis=-1)
        is_rough = variation > UNEVEN * np.abs(inner).max(axis=-1)
        is_rough &= variation * np.diff(x[:: mesh.degree]) > least * steepest
        beside = np.clip((np.arange(len(x)) - np.array([[1], [0]])) // mesh.degree, 0, cells - 1)
        found |= np.moveaxis(is_rough[..., beside].any(axis=-2), -1, axis)
    return found
