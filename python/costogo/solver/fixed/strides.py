"""Searching the controls only at some steps, and reusing the last optimum between them.

A control that is `k` steps old costs about `(k h)²`, which the estimate of the error in time sees.
So a stride, like a density of cells, affects only the cost of an answer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats

_LONGEST = 16
# So that the run with a quarter of the steps still searches a few times.
_LEAST_SEARCHES = 16
# Of the tolerance: what reuse may lose. The estimate counts it about three times over.
_SHARE = 0.05
# Less than the theory's 2, which does not hold where a control rides on a moving bound.
_ORDER = 1.7


@dataclass(frozen=True, eq=False)
class Strides:
    dates: Floats
    is_kinked: bool

    def searched(self, times: Floats, stride: int) -> NDArray[np.bool_]:
        """Whether the step back to each time searches. After a kink the policy changes fast."""
        last = len(times) - 1
        breaks, steps = np.append(np.searchsorted(times, self.dates), last), np.arange(last)
        since = breaks[np.searchsorted(breaks, steps, side="right")] - 1 - steps
        if self.is_kinked or len(self.dates):
            return np.asarray(since % np.minimum(stride, _power_of_two(since / 2)) == 0)
        return np.asarray(since % stride == 0)

    def exposure(self, times: Floats, stride: int) -> float:
        """In proportion to what reuse is expected to lose."""
        searches = np.flatnonzero(self.searched(times, stride))
        latest = searches[np.searchsorted(searches, np.arange(len(times) - 1))]
        return float(np.diff(times) @ (times[latest] - times[:-1]) ** _ORDER)

    def affordable(self, times: Floats, price: float, tol: float) -> int:
        """The longest stride, if each unit of exposure loses `price`."""
        stride = int(_power_of_two(min(_LONGEST, (len(times) - 1) / _LEAST_SEARCHES)))
        while stride > 1 and price * self.exposure(times, stride) > _SHARE * tol:
            stride //= 2
        return stride


def trial_stride(stride: int, steps: int) -> int:
    """One that is long enough to show what reuse loses."""
    return max(2 * stride, int(_power_of_two(min(4 * stride, steps / 4))))


def _power_of_two(numbers: Floats | float) -> NDArray[np.intp]:
    """The greatest that is no greater, or 1."""
    return np.asarray(2 ** np.floor(np.log2(np.maximum(numbers, 1)))).astype(np.intp)
