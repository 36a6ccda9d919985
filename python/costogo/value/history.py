"""The values that a solution holds, at some times."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from costogo import _core
from costogo.model.checks import Floats

# Of a step: a time that is this near to a slice is that slice's.
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class History:
    """A slice of one subdomain's values for each of the increasing `times`."""

    times: Floats
    slices: Floats

    @cached_property
    def _times(self) -> list[float]:
        return [*self.times.tolist()]

    def at(
        self, t: float, breaks: Sequence[float] | None = None, nodes: tuple[slice, ...] = ()
    ) -> Floats:
        """The slice at any time, or some `nodes` of it. It is constant beyond the times held.

        Between two it is linear. Given `breaks`, it is cubic, but reads across none of them.
        """
        times = self._times
        later = bisect_left(times, t)
        if later in (0, len(times)):
            return np.ascontiguousarray(self.slices[min(later, len(times) - 1)][nodes])
        share = (t - times[later - 1]) / (times[later] - times[later - 1])
        if min(share, 1 - share) < _SAME:
            return np.ascontiguousarray(self.slices[later - (share < 0.5)][nodes])
        first, last = later - 1, later
        if breaks is not None:
            after = bisect_left(breaks, t)
            first -= first > 0 and not (after and breaks[after - 1] > times[first - 1])
            last += last + 1 < len(times) and not (
                after < len(breaks) and breaks[after] < times[last + 1]
            )
        near = self.slices[(slice(first, last + 1), *nodes)]
        values = _core.between_slices(times[first : last + 1], near.ravel(), later - first, t)
        return values.reshape(near.shape[1:])
