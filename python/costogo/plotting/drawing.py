"""Curves and maps, with the places marked where something is decided."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.model.checks import Floats
from costogo.plotting.view import View

# Unlike the first colours of curves, and visible on a map.
_COLOURS = ("#e8384f", "#f5b700", "#e377c2", "#17becf", "#8c564b", "#7f7f7f")
_HATCHES = ("//", "\\\\", "||", "--", "xx", "..")
_STYLES = list(zip(_COLOURS, _HATCHES, strict=True))
# Of the numbers' size: a smaller range would magnify rounding into a pattern.
_FLAT = 1e-6


@dataclass(frozen=True, eq=False)
class PlotData:
    """One curve or map, over the axes of a view."""

    label: str
    heights: Floats
    """NaN where it is blank."""
    decisions: NDArray[np.intp]
    """Indices in the names of the decisions; 0 is to go on."""


def draw_curves(
    ax: Any, view: View, datasets: list[PlotData], quantity: str, names: list[str]
) -> None:
    """Without a quantity, the heights are the decisions themselves."""
    ((state, x),) = view.axes
    for data in datasets:
        ax.plot(
            x, data.heights, "o:" if state in view.integers else "-", label=data.label, zorder=3
        )
    ax.set(xlabel=state, ylabel=quantity, xlim=x[[0, -1]])
    ax.grid(alpha=0.25)
    if not quantity:
        ax.set_yticks(range(len(names)), names)
        return
    for data in datasets:
        for decision, colour, _ in _marks(data):
            heights = np.where(data.decisions == decision, data.heights, np.nan)
            band = {"linewidth": 7, "alpha": 0.4, "solid_capstyle": "butt"}
            ax.plot(x, heights, color=colour, label=names[decision], **band)
            edges = np.convolve(data.decisions != decision, [1, 1, 1], "same") > 0
            ax.plot(x[edges], heights[edges], "o", color=colour, markersize=5, zorder=4)


def draw_map(
    ax: Any, view: View, datasets: list[PlotData], quantity: str, names: list[str]
) -> None:
    """Without a quantity, only the decisions are drawn."""
    (across, x), (up, y) = view.axes
    (data,) = datasets
    heights = np.ma.masked_invalid(data.heights.T)
    if quantity:
        mesh = ax.pcolormesh(x, y, heights, shading="nearest", rasterized=True)
        if heights.count() and np.ptp(heights.compressed()) < _FLAT * np.abs(heights).max():
            mesh.set_clim(*sorted(heights.mean() * np.array([0.9, 1.1])))
        ax.figure.colorbar(mesh, ax=ax, label=quantity)
    for decision, colour, hatch in _marks(data):
        chosen = np.where(data.decisions == decision, 1.0, 0.0).T
        area = ax.contourf(x, y, chosen, [0.5, 1.5], colors="none", hatches=[hatch])
        area.set(edgecolor=colour, linewidth=0)
        if not chosen.all():
            ax.contour(x, y, chosen, [0.5], colors=colour, linewidths=2)
        ax.fill([], [], label=names[decision], facecolor="none", edgecolor=colour, hatch=hatch)
    xlim, ylim = (
        z[[0, -1]] + np.array([-0.5, 0.5]) * (name in view.integers) for name, z in view.axes
    )
    ax.set(xlabel=across, ylabel=up, xlim=xlim, ylim=ylim)


def _marks(data: PlotData) -> list[tuple[int, str, str]]:
    """The decisions that occur, each with its colour and its hatching."""
    occurring = np.unique(data.decisions[data.decisions > 0]).tolist()
    return [(k, *_STYLES[(k - 1) % len(_STYLES)]) for k in occurring]
