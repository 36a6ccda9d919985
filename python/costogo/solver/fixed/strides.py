"""Searching the controls only at some steps, and reusing the last optimum between them."""

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats


def searched(times: Floats, dates: Floats, stride: int) -> NDArray[np.bool_]:
    """Whether the step back to each time searches.

    The policy may change fast just before a date or the horizon, so there the stride starts at 1.
    """
    last = len(times) - 1
    if stride == 1:
        return np.ones(last, bool)
    breaks, steps = np.append(np.searchsorted(times, dates), last), np.arange(last)
    since = breaks[np.searchsorted(breaks, steps, side="right")] - 1 - steps
    growing = 2 ** np.floor(np.log2(np.maximum(since / 2, 1))).astype(np.intp)
    return np.asarray(since % np.minimum(stride, growing) == 0)
