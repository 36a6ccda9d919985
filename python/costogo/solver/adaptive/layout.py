"""Where the cells of one axis go."""

from dataclasses import dataclass

import numpy as np

from costogo.model.checks import Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """`shares[k]` of the cells lie below `places[k]`. Each breakpoint is to be an edge."""

    places: Floats
    shares: Floats
    breakpoints: Floats

    @classmethod
    def like(cls, edges: Floats, breakpoints: Floats) -> "Layout":
        return cls(edges, np.linspace(0, 1, len(edges)), breakpoints)

    def mixed(self, places: Floats, extra: Floats, cells: float) -> "Layout":
        """With `extra[k]` more cells below `places[k]`, for so many of its own."""
        if not extra[-1]:
            return self
        both = np.union1d(self.places, places)
        counts = cells * np.interp(both, self.places, self.shares) + np.interp(both, places, extra)
        return Layout(both, counts / counts[-1], self.breakpoints)

    def edges(self, cells: int) -> Floats:
        breakpoints = self.breakpoints[: None if 2 * len(self.breakpoints) < cells else 0]
        ends = np.concatenate([self.places[:1], breakpoints, self.places[-1:]])
        levels = np.interp(ends, self.places, self.shares)
        # The index of each breakpoint among the edges, with a cell at least between two.
        order = np.arange(len(ends))
        spare = np.maximum.accumulate(np.rint(levels * cells) - order)
        indices = (np.minimum(spare, cells - order[-1]) + order).astype(int)
        edges = np.interp(
            np.interp(np.arange(cells + 1), indices, levels), self.shares, self.places
        )
        edges[indices] = ends
        return np.asarray(edges)
