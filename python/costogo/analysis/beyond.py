"""What lies beyond the `Open` faces: how far a wider box must reach, and how far it can."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from costogo.analysis.analysis import Analysis
from costogo.analysis.features import Features
from costogo.analysis.intervals import distinct, hull, slabs
from costogo.analysis.motion import OUTWARD
from costogo.analysis.sizes import UNDISCOUNTED
from costogo.model.checks import Floats

Face = tuple[int, int]
"""An axis, and 0 for its lower side or 1 for its upper."""

# Of the width: how far a face is moved out, if nothing shows a need for more.
USUAL_REACH = 0.5
# The same, if no path leaves. Only the interpolation feels the faces then, and a model may be far
# stiffer beyond them.
_SHORT_REACH = 0.1
# Of the width: beyond this neither noise nor a jump is followed. So far out, cells that grow as
# below would leave the face's own neighbourhood no digits.
_FARTHEST = 1e9
# From one cell to the next.
_GROWTH = 1.3
# Of the way to where the model ends: the share that one cell takes, and that all usually do.
_CELL_SHARE, _USUAL_SHARE, _MOST_SHARE = 0.3, 0.75, 0.999
# Of the distance to a kink: how far the wider box goes, so that both its sides are in it.
_PAST_A_KINK = 1.5
# The parts of a cell, and of such a part, in which the end of the model is looked for.
_PARTS, _ROUNDS = 32, 3


class Exterior(NamedTuple):
    edges: Floats
    """Of further cells."""
    is_limited: bool
    """Whether the model ends nearby, as at a pole or at a price of 0."""


def edges_beyond(
    analysis: Analysis, region: Floats, edges: tuple[Floats, ...], *, is_contained: bool
) -> dict[Face, Exterior]:
    """For each open face of a grid. They cover where jumps land, and the kinks that paths reach."""
    program, motion = analysis.program, analysis.motion
    if not program.open_faces:
        return {}
    widths, is_open = motion.widths[:, None], np.isin(program.faces, ["open", "project"])
    space = program.box + OUTWARD * _FARTHEST * widths * is_open
    discount = max(analysis.sizes.discount, 1 / analysis.time_scale / UNDISCOUNTED)
    duration = min(program.horizon, 1 / discount)
    paths = motion.reach(region, duration, space)
    landing = np.clip(
        motion.landing(np.clip(paths, *program.box.T[..., None])), *space.T[..., None]
    )
    reach = hull(np.array([paths, landing]), axis=0)
    is_wide = (OUTWARD * (reach - program.box) > USUAL_REACH * widths).any()
    kinks = Features.of(analysis.exact, analysis.exact, reach).edges if is_wide else None
    found, usual = {}, _SHORT_REACH if is_contained else USUAL_REACH
    for axis, side in program.open_faces:
        end, outward = program.box[axis, side], OUTWARD[side]
        far = outward * (kinks[axis] - end) if kinks else np.empty(0)
        far = far[far > 0]
        needed = max(outward * (landing[axis, side] - end), _PAST_A_KINK * far.max(initial=0))
        first, wanted = np.diff(edges[axis])[-side], max(needed, usual * widths[axis, 0])
        first = min(first, wanted)
        limit = _available_width(
            analysis, (axis, side), np.array([0, *_growing(first, wanted, np.inf)])
        )
        wanted = min(wanted, max(_USUAL_SHARE * limit, min(needed, _MOST_SHARE * limit)))
        distances = np.array([*_growing(first, wanted, limit)])
        for kink in far[far < distances.max(initial=0)]:
            distances[np.abs(distances[:-1] - kink).argmin() if len(distances) > 1 else 0] = kink
        is_limited = bool(limit < 2 * USUAL_REACH * widths[axis, 0])
        found[axis, side] = Exterior(end + outward * distances, is_limited)
    return found


def room_beyond(analysis: Analysis, face: Face) -> float:
    """How far beyond an open face the model ends, if that is within the usual reach."""
    if face not in analysis.program.open_faces:
        return np.inf
    reach = USUAL_REACH * analysis.motion.widths[face[0]]
    room = _available_width(analysis, face, np.array([0, reach]))
    return room if room < reach else np.inf


def _growing(width: float, wanted: float, limit: float) -> Iterator[float]:
    moved = 0.0
    while moved < wanted:
        moved += min(width, _CELL_SHARE * (limit - moved))
        width *= _GROWTH
        yield moved


def _available_width(analysis: Analysis, face: Face, distances: Floats) -> float:
    """How far beyond a face the model is defined and has a meaning; infinite if all the way."""
    (axis, side), motion = face, analysis.motion
    program, outward = motion.program, OUTWARD[side]
    end = program.box[axis, side]
    nodes = distinct([r.running, r.discount, r.terminal, *r.motion] for r in program.regimes)

    def is_bounded(cuts: Floats) -> NDArray[np.bool_]:
        boxes = motion.boxes(slabs(motion.interior, axis, end + outward * cuts))
        return motion.intervals.is_finite(nodes, boxes)

    room, on_the_face = np.inf, is_bounded(np.zeros(2))
    for _ in range(1 + _ROUNDS):
        (failing,) = np.nonzero((on_the_face & ~is_bounded(distances)).any(axis=1))
        if not len(failing):
            break
        room = distances[failing[0]]
        distances = np.linspace(room, distances[failing[0] + 1], _PARTS)
    # A price or a variance has no meaning beyond 0, even where the formulas go on.
    if 0 <= -end * outward < room and not motion.may_cross(axis, 0.0, side, program.box):
        return float(-end * outward)
    return float(room)
