"""The longest steps or cells that resolve some narrow features of one axis.

A feature of width `w` on `[a, b]` allows a spacing of `w + g · dist(x, [a, b])` at `x`. The spacing
is the least that any feature allows, and its reciprocal is a density of steps or cells.
"""

import math
from dataclasses import dataclass

import numpy as np

from costogo.model.checks import Floats

GROWTH = 0.5
"""The `g`: the tails of a bell then have a point in every few of its deviations."""


@dataclass(frozen=True, eq=False)
class Spacing:
    ends: tuple[float, float]
    features: Floats
    """A line `(a, b, w)` for each."""

    def relaxed(self, factor: float) -> "Spacing":
        return Spacing(self.ends, self.features * [1, 1, factor])

    def allowed(self, usual: float, growth: float = GROWTH) -> tuple[Floats, Floats]:
        """Places between which the spacing is nearly linear, and its values, up to `usual`."""
        low, high, widths = self.features[self.features[:, 2] < usual].T
        if not len(widths):
            return np.array(self.ends), np.full(2, usual)
        order = np.argsort(-widths)
        places = np.unique(np.clip(np.concatenate([low, high, self.ends]), *self.ends))
        firsts, lasts = np.searchsorted(places, np.clip([low, high], *self.ends)[:, order])
        on_gaps, at_places = np.full(len(places) - 1, usual), np.full(len(places), usual)
        for first, last, width in zip(firsts, lasts, widths[order], strict=True):
            on_gaps[first:last], at_places[first : last + 1] = width, width
        at_places = _lipschitz(places, at_places, growth)
        # From both ends of each gap, in steps of half the spacing there.
        rounds = math.ceil(math.log(usual / widths.min(), 1 + growth / 2))
        strides = ((1 + growth / 2) ** np.arange(1, rounds + 1) - 1) / growth
        further, caps = [places], [at_places]
        for side, way in (slice(None, -1), 1), (slice(1, None), -1):
            moves = at_places[side, None] * strides
            gap, stride = np.nonzero(moves < np.diff(places)[:, None])
            further.append(places[side][gap] + way * moves[gap, stride])
            caps.append(on_gaps[gap])
        order = np.argsort(places := np.concatenate(further), kind="stable")
        return places[order], _lipschitz(places[order], np.concatenate(caps)[order], growth)

    def extra(self, usual: float, growth: float = GROWTH) -> tuple[Floats, Floats]:
        """Places, and how many more steps or cells lie before each than with an even `usual`."""
        places, spacing = self.allowed(usual, growth)
        density = 2 / (spacing[1:] + spacing[:-1]) - 1 / usual
        return places, np.append(0, np.cumsum(np.diff(places) * np.maximum(density, 0)))

    def excess(self, edges: Floats) -> float:
        """The largest ratio of a step or cell to the spacing that is allowed in it."""
        gaps = np.diff(edges)
        places, spacing = self.allowed(float(gaps.max()))
        inside = np.clip(np.searchsorted(edges, places, "right") - 1, 0, len(gaps) - 1)
        return float(np.max(gaps[inside] / spacing))


def lipschitz_minorant(places: Floats, caps: Floats, growth: float) -> Floats:
    """The greatest function under the caps whose slope is at most `growth`, up to rounding."""
    slope = growth * (places - places[0])
    rising = np.minimum.accumulate(caps - slope) + slope
    falling = np.minimum.accumulate((caps + slope)[::-1])[::-1] - slope
    return np.asarray(np.minimum(rising, falling))


def _lipschitz(places: Floats, caps: Floats, growth: float) -> Floats:
    """Rounding could else make a very narrow width 0."""
    return np.clip(lipschitz_minorant(places, caps, growth), caps.min(), caps)
