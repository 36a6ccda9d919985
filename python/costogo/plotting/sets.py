"""What is drawn over a picture of a solution: level sets, exits and simulated paths."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from costogo.model.checks import Floats, show
from costogo.plotting.paths import until_their_ends
from costogo.plotting.view import Layer, View
from costogo.simulation.result import SimulatedPaths
from costogo.value.queries import Queries

_TARGET, _OBSTACLE = "#2ca02c", "#404040"
_MOST_PATHS = 24


def draw_sublevel_set(
    ax: Any, view: View, values: Floats, level: float, label: str, k: int
) -> None:
    """Shades where the value is at most `level`, in the `k`-th colour, and outlines that."""
    colour, finite = f"C{k % 10}", np.abs(values[np.isfinite(values)] - level)
    far = 2 * finite.max(initial=0.0) + 1
    heights = np.clip(values - level, -far, far)
    _draw_set(ax, view, heights, label, colour, alpha=0.15)


def draw_exits(ax: Any, solution: Queries, view: View, layer: Layer) -> None:
    """At the time and in the regime of one layer. Those with an infinite value are obstacles."""
    program, scheme = solution._program, solution._function.scheme
    if not program.regimes[0].exits:
        return

    def costs(t: float, regime: int, points: Floats) -> Floats:
        shares, paid = scheme.meetings(regime, t, points, points)
        return np.where(shares == 0, paid, np.nan)

    paid = solution._ask(costs, layer.t, view.points, layer.regime, ())
    for label, colour, is_kind in ("exit", _TARGET, np.isfinite), ("obstacle", _OBSTACLE, np.isinf):
        heights = 0.5 - is_kind(paid)
        if len(view.axes) == 2 and np.ndim(layer.t) == 0:
            meetings = partial(scheme.meetings, layer.regime or 0, float(layer.t))
            heights = _distances(meetings, view.points, is_kind, heights < 0)
        if heights.min() <= 0:
            _draw_set(ax, view, heights, label, colour, alpha=0.6)


def _distances(meetings: Any, points: Floats, is_kind: Any, is_inside: Any) -> Floats:
    """Signed, and in gaps between the points. An exit thinner than a gap takes the nearer point."""
    heights = np.where(is_inside, -1.0, 1.0)
    for axis, way in itertools.product((0, 1), (1, -1)):
        x, inside, found = (one.swapaxes(0, axis)[::way] for one in (points, is_inside, heights))
        starts, ends = (np.reshape(some, (-1, x.shape[-1])).copy() for some in (x[:-1], x[1:]))
        shares, paid = (one.reshape(len(x) - 1, -1) for one in meetings(starts, ends))
        meets = is_kind(paid) & np.logical_not(inside[:-1])
        own = np.where(inside[1:] | (shares > 0.5), shares, -0.01)
        found[:-1] = np.where(meets, np.minimum(found[:-1], own), found[:-1])
        found[1:] = np.where(meets & inside[1:], np.maximum(found[1:], shares - 1), found[1:])
    return heights


def draw_simulation(ax: Any, view: View, paths: Any) -> None:
    """Some of its paths, projected on the plane of a map."""
    if not isinstance(paths, SimulatedPaths):
        raise ValueError(f"paths must be the result of simulate, but got {show(paths)}.")
    if len(view.axes) < 2:
        raise ValueError("paths need a map to be drawn on: of two states, or with t='all'.")
    over_time = view.axes[0][0] == "t" and "t" not in paths.state_names
    y = until_their_ends(paths, view.axes[1][0])[:_MOST_PATHS]
    x = paths.times if over_time else until_their_ends(paths, view.axes[0][0])[:_MOST_PATHS]
    x = np.broadcast_to(x, y.shape)
    ax.plot(x.T, y.T, color="black", linewidth=0.9, label="path", zorder=4)
    ax.plot(x[:, 0], y[:, 0], "ko", markersize=3, zorder=4)


def _draw_set(ax: Any, view: View, heights: Floats, label: str, colour: str, alpha: float) -> None:
    """Where the heights are at most 0."""
    if len(view.axes) == 1:
        where = {"where": heights <= 0, "transform": ax.get_xaxis_transform(), "linewidth": 0}
        ax.fill_between(view.axes[0][1], 0, 1, color=colour, alpha=alpha / 2, label=label, **where)
        return
    (across, x), (up, y) = view.axes
    if heights.min() <= 0:
        ax.contourf(x, y, heights.T, [heights.min() - 1, 0], colors=[colour], alpha=alpha)
        if heights.max() > 0:
            ax.contour(x, y, heights.T, [0], colors=[colour], linewidths=1.5)
    ax.fill([], [], label=label, facecolor=colour, edgecolor=colour, alpha=min(2 * alpha, 0.6))
    ax.set(xlabel=across, ylabel=up, xlim=x[[0, -1]], ylim=y[[0, -1]])
