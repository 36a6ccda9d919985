"""Asking about every node, in bounded memory and with the same points on all ranks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.engine.subdomain import Index, Part
from costogo.model.checks import Floats

_SIZE = 2**18


@dataclass(frozen=True, eq=False)
class Batch:
    """Some nodes of the whole grid."""

    points: Floats
    """Shaped as for `Solution.value`."""
    mine: NDArray[np.bool_]
    """Which of them are in this rank's block."""
    local: Index
    """The indices of those in the block."""


def node_batches(part: Part, region: Floats | None = None) -> Iterator[Batch]:
    """The nodes of the grid, or those in a region with a line `(low, high)` for each state."""
    nodes, box = part.scheme.mesh.nodes, part.scheme.program.box
    slack = 1e-12 * np.abs(box).max(axis=1, keepdims=True)
    bounds = (box if region is None else region) + slack * [-1, 1]
    inside = [
        np.flatnonzero((low <= x) & (x <= high))
        for x, (low, high) in zip(nodes, bounds, strict=True)
    ]
    shape = [len(some) for some in inside]
    count = int(np.prod(shape))
    for first in range(0, count, _SIZE):
        places = np.unravel_index(np.arange(first, min(first + _SIZE, count)), shape)
        index = tuple(some[place] for some, place in zip(inside, places, strict=True))
        points = np.column_stack([x[i] for x, i in zip(nodes, index, strict=True)])
        yield Batch(points[:, 0] if len(nodes) == 1 else points, *part.own(index))
