"""How many sizes a jump's quadrature needs, so that its landings miss no narrow feature."""

import numpy as np

from costogo.analysis.intervals import finite, width
from costogo.analysis.motion import Motion
from costogo.model.checks import Floats
from costogo.model.laws import JumpLaw

# A quadrature covers about twelve normal scores, so this share of its points is in the middle half.
_IN_THE_MIDDLE_HALF = 1.35 / 12
# Of the probability, at each end: where features of the size itself are no longer looked for.
_TAIL = 1e-4


def points_needed(motion: Motion, region: Floats, narrowest: Floats) -> float:
    """For features of these widths along the states, and for those of `to` along the size."""
    intervals, program, needed = motion.intervals, motion.program, 0.0
    corners = np.repeat(region.T[:, :, None], 2, axis=2)
    for k, law in enumerate(program.jump_laws):
        if not law.continuous:
            continue
        half, nearly_all = _central(law, 0.25), _central(law, _TAIL)
        for to in {regime.jumps[k].to for regime in program.regimes}:
            boxes = motion.boxes(corners, effort=0, sizes=half)
            gaps = (finite(width(intervals.ranges(to, boxes))) / narrowest).max()
            (box,) = intervals.boxes(program.box, sizes=nearly_all)
            for j, span in enumerate(width(half)):
                jumps = intervals.breakpoints(to, box, intervals.size(j))
                pieces = intervals.partition(to, box, intervals.size(j), tables=True)
                shortest = np.diff(jumps.before[jumps.is_jump]).min(initial=np.diff(pieces).min())
                gaps = max(gaps, span / shortest if shortest else 0.0)
            needed = max(needed, float(gaps / _IN_THE_MIDDLE_HALF) ** len(half))
    return needed


def _central(law: JumpLaw, tail: float) -> Floats:
    """For each component, the range of the sizes without a tail at each end."""
    if law.sizes.shape[1] > 1:
        from scipy.special import ndtri

        mean, covariance = law.moments
        reach = -ndtri(tail) * np.sqrt(covariance.diagonal())
        return np.column_stack([mean - reach, mean + reach])
    return np.interp([[tail, 1 - tail]], np.cumsum(law.probabilities), law.sizes[:, 0])
