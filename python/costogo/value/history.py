"""The values that a solution holds, at some times."""

from dataclasses import dataclass

import numpy as np

from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats


@dataclass(frozen=True, eq=False)
class History:
    """A slice of one subdomain's values for each of the increasing `times`."""

    times: Floats
    slices: Floats

    def at(self, t: float) -> Floats:
        """The slice at any time: linear between those held, and constant beyond them."""
        later = int(np.searchsorted(self.times, t))
        if later in (0, len(self.times)):
            return np.asarray(self.slices[min(later, len(self.times) - 1)])
        before, after = self.slices[later - 1], self.slices[later]
        share = (t - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        if min(share, 1 - share) < 1e-9:
            return np.asarray(after if share > 0.5 else before)
        with np.errstate(invalid="ignore"):
            mixed = before + share * (after - before)
        # A distance to feasibility and a value do not mix.
        unlike = (is_infeasible(before) != is_infeasible(after)) | np.isnan(mixed)
        return np.asarray(np.where(unlike, after if share > 0.5 else before, mixed))
