"""The picture of a table of convergence."""

from typing import Any

import numpy as np

from costogo.model.checks import Floats
from costogo.plotting.canvas import add_legend, axes


def plot_errors(sizes: Floats, errors: Floats, *, against: str, label: str, ax: Any) -> Any:
    """Errors on logarithmic axes, which have no place for one that is 0, infinite or unknown."""
    ax = axes(ax)
    shown = np.isfinite(errors) & (errors > 0)
    ax.plot(sizes[shown], errors[shown], "o-", label=label)
    ax.set(xlabel=against, ylabel="largest error")
    if shown.any():
        ax.set(xscale="log", yscale="log")
        ax.xaxis.set_major_formatter("{x:g}")
        if against != "seconds":
            ax.set_xticks(np.unique(np.concatenate([line.get_xdata() for line in ax.lines])))
            ax.set_xticks([], minor=True)
    ax.grid(alpha=0.25)
    add_legend(ax)
    return ax
