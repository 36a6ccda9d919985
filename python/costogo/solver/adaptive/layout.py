"""Where the cells of one axis go."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from costogo.engine.mesh import levels_of
from costogo.model.checks import Floats
from costogo.solver.adaptive.constants import COARSENING, LEAST_CELLS


@dataclass(frozen=True, eq=False)
class Layout:
    """`counts[k]` cells lie between `ends[k]` and the next, evenly in a measure of the axis."""

    places: Floats
    levels: Floats
    """The measure up to each of the `places`."""
    ends: Floats
    """The faces, and the breakpoints that are to be edges."""
    counts: NDArray[np.intp]

    @classmethod
    def like(cls, edges: Floats, breakpoints: Floats) -> "Layout":
        """With just these edges."""
        nearest = np.rint(np.interp(breakpoints, edges, levels := np.arange(len(edges)))).astype(
            int
        )
        is_edge = np.abs(edges[nearest] - breakpoints) <= 1e-9 * np.ptp(edges)
        ends = np.unique([0, *nearest[is_edge], len(edges) - 1])
        ends = ends if np.diff(ends).min() > 1 else ends[[0, -1]]
        return cls(edges, levels.astype(float), edges[ends], np.diff(ends))

    @classmethod
    def of(cls, places: Floats, density: Floats, breakpoints: Floats) -> "Layout":
        """With about `density` cells in a unit of length. Too many breakpoints are passed over."""
        levels = integral(places, density)
        kept = breakpoints[: None if len(breakpoints) < 2 * levels[-1] else 0]
        ends = np.concatenate([places[:1], kept, places[-1:]])
        counts = np.rint(np.diff(np.interp(ends, places, levels))).astype(np.intp)
        # A part of one cell would be the same in the coarser runs, which would not see its error.
        counts = np.maximum(counts, 2)
        counts[counts.argmax()] = max(counts.max(), LEAST_CELLS)
        return cls(places, levels, ends, counts)

    @property
    def cells(self) -> int:
        return int(self.counts.sum())

    @property
    def edges(self) -> Floats:
        indices = np.append(0, np.cumsum(self.counts))
        at_ends = np.interp(self.ends, self.places, self.levels)
        levels = np.interp(np.arange(indices[-1] + 1), indices, at_ends)
        edges = np.interp(levels, self.levels, self.places)
        edges[indices] = self.ends
        return np.asarray(edges)

    def coarser(self) -> "Layout":
        fewer = np.minimum(np.rint(self.counts / COARSENING).astype(np.intp), self.counts - 1)
        return replace(self, counts=np.maximum(fewer, 1))

    def finer(self) -> "Layout":
        return replace(self, counts=np.ceil(self.counts * COARSENING).astype(np.intp))


class Levels(Layout):
    """Of an integer state, which has one grid only."""

    @classmethod
    def of_range(cls, ends: Floats) -> "Levels":
        return cls(ends, ends, ends, np.diff(ends).astype(np.intp))

    @property
    def edges(self) -> Floats:
        return levels_of(self.ends)

    def coarser(self) -> Layout:
        return self

    def finer(self) -> Layout:
        return self


def integral(places: Floats, heights: Floats) -> Floats:
    """Up to each place, by the trapezoidal rule."""
    return np.append(0, np.cumsum(np.diff(places) * (heights[1:] + heights[:-1]) / 2))
