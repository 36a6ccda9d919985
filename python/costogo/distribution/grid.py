"""The nodes that carry the mass. States of the chain are numbered by regime, and then by node."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from costogo.analysis.spacing import lipschitz_minorant
from costogo.model.checks import Floats

# Of the nodes: those that are spread evenly, in case a coarser grid has hidden where mass goes.
_EVEN_SHARE = 0.15
# By how much of itself a gap may be wider than the next.
_WIDENING = 0.25
# Those that a node is cut into, to tell how much of it lies beyond a barrier.
_PARTS = 32


@dataclass(frozen=True, eq=False)
class Grid:
    axes: tuple[Floats, ...]
    periodic: tuple[bool, ...]
    """The last node of such an axis is its first again, and holds nothing."""
    integer: tuple[bool, ...]
    """Such an axis keeps its levels."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def points(self) -> Floats:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1)

    @cached_property
    def indices(self) -> NDArray[np.intp]:
        return np.indices(self.shape).reshape(-1, self.size).T

    def halved(self) -> "Grid":
        return self._with([np.union1d(x, (x[1:] + x[:-1]) / 2) for x in self.axes])

    def parts(self) -> Iterator[Floats]:
        """Points that are spread evenly over what each node stands for, one for each at a time."""
        below, above = np.transpose([self.gaps(k) for k in range(len(self.axes))], (1, 2, 0))
        ends = np.transpose([x[[0, -1]] for x in self.axes])
        strides = 2 * np.arange(len(self.axes)) + 1  # odd, so that each axis meets every part
        for k in range(_PARTS):
            offsets = ((k * strides % _PARTS + 0.5) / _PARTS * (below + above) - below) / 2
            yield np.clip(self.points + offsets * ~np.array(self.integer), *ends)

    def gaps(self, axis: int) -> tuple[Floats, Floats]:
        """Below and above each node. Beyond a face lies the mirror image, or the other end."""
        inner = np.diff(self.axes[axis])
        first, last = inner[[-1, 0] if self.periodic[axis] else [0, -1]]
        index = self.indices[:, axis]
        return np.append(first, inner)[index], np.append(inner, last)[index]

    def shared(self, points: Floats) -> sparse.csr_matrix:
        """A row for each point: its shares of the nodes round it, which keep its mean."""
        nodes, shares = np.zeros((len(points), 1), np.intp), np.ones((len(points), 1))
        for x, places, is_periodic in zip(self.axes, points.T, self.periodic, strict=True):
            below = np.clip(np.searchsorted(x, places, "right") - 1, 0, len(x) - 2)
            above = np.clip((places - x[below]) / (x[below + 1] - x[below]), 0, 1)
            index = (below[:, None] + [0, 1]) % (len(x) - is_periodic)
            nodes = np.hstack([nodes * len(x) + index[:, [k]] for k in (0, 1)])
            shares = np.hstack([shares * (1 - above)[:, None], shares * above[:, None]])
        starts = np.arange(len(points) + 1) * nodes.shape[1]
        return sparse.csr_matrix((shares.ravel(), nodes.ravel(), starts), (len(points), self.size))

    def marginals(self, mass: Floats) -> list[Floats]:
        """Along each axis, of a line of masses for each regime."""
        whole, every = mass.sum(axis=0).reshape(self.shape), range(len(self.axes))
        return [whole.sum(axis=tuple(k for k in every if k != axis)) for axis in every]

    def adapted(self, mass: Floats, through: Floats | None) -> "Grid":
        """With as many nodes, as dense as the root of the density, and one on a given point."""
        axes = []
        for axis, (x, marginal) in enumerate(zip(self.axes, self.marginals(mass), strict=True)):
            gaps, count = np.diff(x), len(x) - 1
            wanted = np.sqrt((marginal[1:] + marginal[:-1]) * gaps)
            wanted = wanted / (wanted.sum() or 1) + _EVEN_SHARE * gaps / gaps.sum()
            widths = lipschitz_minorant(x[:-1] + gaps / 2, gaps / wanted / count, _WIDENING)
            levels = np.append(0, np.cumsum(gaps / widths))
            axes.append(np.interp(np.linspace(0, levels[-1], count + 1), levels, x))
            if through is not None and count > 1 and x[0] < through[axis] < x[-1]:
                axes[-1][1 + np.abs(axes[-1][1:-1] - through[axis]).argmin()] = through[axis]
        return self._with(axes)

    def _with(self, axes: list[Floats]) -> "Grid":
        each = zip(self.axes, axes, self.integer, strict=True)
        return replace(self, axes=tuple(old if is_kept else new for old, new, is_kept in each))
