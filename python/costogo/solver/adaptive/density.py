"""The density of the first cells: they widen in proportion to their distance from the region."""

import math

import numpy as np

from costogo.analysis import Analysis
from costogo.analysis.beyond import room_beyond
from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.layout import integral

# Of the way from the region to each face: the places at which it is tabulated.
_OUTWARD = np.geomspace(1e-6, 1, 32)


def first_density(
    analysis: Analysis, axis: int, region: Floats, deviation: float, travel: float
) -> tuple[Floats, Floats]:
    """Places, and the density there for one cell in all.

    The noise spreads paths by `deviation`, and the drift carries them as far as `travel`.
    """
    program, (low, high) = analysis.program, region
    ends, scale = program.box[axis], max(deviation, travel, (high - low) / 2)
    if program.periodic[axis] or not scale:
        return ends, np.full(2, 1 / np.ptp(ends))
    shares = np.concatenate([_OUTWARD, 1 - _OUTWARD])
    beyond = [low + shares * (ends[0] - low), high + shares * (ends[1] - high)]
    even = [np.linspace(start, end, len(_OUTWARD)) for start, end in (region, ends)]
    places = np.unique(np.clip(np.concatenate([*beyond, *even]), *ends))

    def usual_widths(x: Floats) -> Floats:
        return np.asarray(np.hypot(scale, np.maximum(np.maximum(low - x, x - high), 0)))

    widths, kinks = usual_widths(places), _kinks(analysis, axis)
    if len(kinks) and deviation:
        after = np.minimum(np.searchsorted(kinks, places), len(kinks) - 1)
        for nearest in kinks[after], kinks[np.maximum(after - 1, 0)]:
            at_the_kink = constants.AT_A_KINK * usual_widths(nearest)
            widths = np.minimum(widths, at_the_kink + abs(places - nearest))
    # A controller would make use of any error beside a pole, however far from the region.
    for side in (0, 1) if program.control_names else ():
        if math.isfinite(room := room_beyond(analysis, (axis, side))):
            distances = room + np.abs(places - ends[side])
            relative = distances / max(room + abs(region[side] - ends[side]), scale)
            widths = np.minimum(widths, scale * np.maximum(relative, constants.AT_A_POLE))
    return places, 1 / widths / integral(places, 1 / widths)[-1]


def _kinks(analysis: Analysis, axis: int) -> Floats:
    program, features = analysis.program, analysis.features
    exits = program.box[axis][(np.array(program.faces[axis]) == "dirichlet") & analysis.is_kinked]
    own = (
        features.terminal[axis],
        features.stopping[axis],
        features.jumps[axis],
        features.events[axis],
    )
    return np.unique(np.concatenate([*own, exits]))
