"""Whether the value may have basins that lie between the first samples of a search.

The search checks its samples, but no check sees a basin that leaves no trace in them. So the grid
and the payoffs say how many it needs. The core's `Basins` has the meaning of each word.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from costogo.analysis.analysis import Analysis
from costogo.model.checks import Floats

Basins = Literal["absent", "wide", "unknown", "narrow"]

# Of a control's range: the widest gap between the first samples of the core's search.
_SAMPLE_GAP = 0.3
# Of a bump's width at half height: samples this close see its flanks.
_OF_A_BUMP = 0.5
# Of a bump, or else of the box: over a reach this short, the value is as good as a parabola.
_NEARLY_QUADRATIC = 0.25


def basins(analysis: Analysis, nodes: Sequence[Floats], h: float) -> Basins:
    """For steps of at most `h`. The grid holds no basin narrower than its gaps, and the payoffs
    give the value none much narrower than their own bumps."""
    sizes, widths = analysis.sizes, np.ptp(analysis.program.box, axis=1)
    reach = sizes.controlled_drift * h + sizes.controlled_noise * math.sqrt(h)
    reach = np.maximum(reach, analysis.reach_of_events)
    gaps = np.array([np.diff(axis).min() for axis in nodes])
    is_unresolved = _SAMPLE_GAP * reach > gaps
    if not is_unresolved.any():
        # Interval arithmetic rounds the reach outward.
        return "absent" if np.all(reach <= gaps * (1 + 1e-9)) else "wide"
    narrowest, features = widths.copy(), analysis.features
    for variable, _, _, width in np.concatenate(
        [features.terminal_bumps, features.event_bumps, features.bumps]
    ):
        if 1 <= variable <= len(widths):
            narrowest[int(variable) - 1] = min(narrowest[int(variable) - 1], width)
    # A bump that fills much of the box, such as a quadratic's trough, shows in any samples.
    may_hide = (_SAMPLE_GAP * reach > _OF_A_BUMP * narrowest) & (
        narrowest < _NEARLY_QUADRATIC * widths
    )
    if (may_hide & is_unresolved).any():
        return "narrow"
    return "unknown" if (is_unresolved & (reach > _NEARLY_QUADRATIC * narrowest)).any() else "wide"
