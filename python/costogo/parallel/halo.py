"""How far around its block a rank reads: as far as the envelope says, or as misses have shown."""

import math

import numpy as np

from costogo.engine import Scheme
from costogo.parallel.blocks import Boxes, volumes
from costogo.parallel.envelope import Envelope, varies_in_time
from costogo.parallel.windows import cells_over, cover, fitted, grown, hull

_REACH_OF_DERIVATIVES = 2
# An envelope that changes with time is found anew for each of so many parts of the horizon.
_EPOCHS = 8
# Steps are rounded up to a power of this, so that one envelope serves many.
_STEP_RATIO = 1.07
# The core's margin makes a spline right to rounding. So many cells more settle the last bit too.
_SPLINE_DECAY_CELLS = 20


class Halo:
    """Keeps a block's `window`. The `admit` methods say whether it may have changed.

    That depends only on the calls made, so all ranks learn it without a message.
    """

    def __init__(self, scheme: Scheme, block: Boxes) -> None:
        self._mesh, program = scheme.mesh, scheme.program
        self._envelope = Envelope(scheme, block) if volumes(block) else None
        self._margin = scheme.mesh.core.margin(scheme.mesh.truncation)
        # The default search can turn a last bit into a difference as large as its precision.
        is_searched = scheme.search is None and scheme.policy_width > 0
        self._is_searched_spline = is_searched and scheme.mesh.interpolation == "spline"
        self._margin += _SPLINE_DECAY_CELLS * self._is_searched_spline
        self._cover = cover(scheme.mesh, block)
        self._lasting = self._cover
        """The cells that are read at any time."""
        self._valid = self._cover
        varies = math.isfinite(program.horizon) and varies_in_time(program)
        self._epoch_length = program.horizon / _EPOCHS if varies else 0.0
        self._epoch, self._longest_step, self._order = 0, -1.0, -1
        if program.order_read > 0:
            self.admit_points(order=2)

    @property
    def window(self) -> Boxes:
        if self._envelope is None:
            return np.zeros_like(self._cover)
        window, cells = grown(self._valid, self._margin), np.array(self._mesh.cells)
        if self._is_searched_spline:
            # Near its seam, a periodic spline rounds alike only if it is fitted all the way round.
            at_seam = self._mesh.periodic & ((window[:, 0] < 0) | (window[:, 1] > cells))
            window[at_seam] = np.outer(cells[at_seam], [0, 1])
        return fitted(self._mesh, window)

    def admit_points(self, order: int) -> bool:
        """Makes room to read the value (order 0) or its derivatives anywhere in the block."""
        if min(order, 1) <= self._order:
            return False
        self._order = min(order, 1)
        # Rounding may put a point on an edge in the cell beyond it.
        self._keep(grown(self._cover, 1 + self._order * _REACH_OF_DERIVATIVES))
        return True

    def admit_step(self, t: float, h: float) -> bool:
        """Makes room for the feet of a step from `t` to `t + h`."""
        epoch = math.floor(t / self._epoch_length) if self._epoch_length else 0
        if epoch == self._epoch and h <= self._longest_step:
            return False
        # Steps that differ by rounding fall short of the next power of the ratio.
        longest = _STEP_RATIO ** math.ceil(math.log(h, _STEP_RATIO) + 1e-6) if h else 0.0
        self._epoch, self._longest_step = epoch, longest
        if self._envelope is not None:
            times = (epoch * self._epoch_length, (epoch + 1) * self._epoch_length + longest)
            cells = cells_over(self._mesh, self._envelope.reach(times, longest))
            self._valid = hull(self._lasting, cells)
        return True

    def widen(self, misses: int) -> None:
        """Doubles the halo, for good, on each side that has its bit `2 * axis + side` set."""
        missed = (misses >> np.arange(self._cover.size) & 1).reshape(-1, 2)
        wider = grown(self._valid, np.maximum(np.abs(self._valid - self._cover), 2))
        self._keep(np.where(missed, wider, self._lasting))

    def _keep(self, cells: Boxes) -> None:
        self._lasting = hull(self._lasting, cells)
        self._valid = hull(self._valid, cells)
