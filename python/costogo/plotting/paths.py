"""Pictures of simulated paths."""

from typing import Any

import numpy as np

from costogo.model import checks
from costogo.model.checks import Floats
from costogo.plotting.canvas import add_legend, axes
from costogo.simulation.result import SimulatedPaths

_BAND = (5, 95)
_LINE = {"color": "C0", "linewidth": 0.7, "alpha": 0.6}


def plot_paths(
    simulation: SimulatedPaths,
    *,
    state: str | tuple[str, str] | None = None,
    control: str | None = None,
    paths: int = 12,
    ax: Any = None,
    **unknown: object,
) -> Any:
    """Draws some paths, with the median and the band of those still going. A dot ends one early.

    Args:
        simulation: what to draw.
        state: the name of a state, by default the first; or two, for paths in their plane.
        control: the name of a control, to draw in place of a state.
        paths: how many to draw.
        ax: the matplotlib axes to draw on; by default those of a new figure.
    """
    checks.no_unknown_keywords("plot", unknown, plot_paths.__kwdefaults__ or ())
    count = checks.positive_int("paths", paths, least=0)
    if control is not None:
        if state is not None:
            raise ValueError(f"Both state={state!r} and control={control!r} were given. Give one.")
        if not simulation.control_names:
            raise ValueError(f"control is {control!r}, but this problem has none. Leave it out.")
        name = checks.known_name("control", control, simulation.control_names, "control")
        controls = simulation.controls[..., simulation.control_names.index(name)]
        return _over_time(axes(ax), simulation.times[:-1], controls, name, count)
    if state is None or isinstance(state, str):
        name = simulation.state_names[0] if state is None else state
        states = until_their_ends(simulation, name)
        return _over_time(axes(ax), simulation.times, states, name, count)
    across, up = checks.pair("state", state, "a name, or a pair of names")
    x, y = (until_their_ends(simulation, name)[:count] for name in (across, up))
    ax = axes(ax)
    ax.plot(x.T, y.T, **_LINE)
    rows, last = np.arange(len(x)), _last(x)
    ax.plot(x[:, 0], y[:, 0], "ko", label="start")
    ax.plot(x[rows, last], y[rows, last], "o", color="C3", markersize=4, label="end")
    ax.set(xlabel=across, ylabel=up)
    add_legend(ax)
    return ax


def until_their_ends(simulation: SimulatedPaths, state: str) -> Floats:
    """A line for each path, with NaN after the first recorded time by which it had ended."""
    axis = simulation.state_names.index(checks.known_name("state", state, simulation.state_names))
    last = np.searchsorted(simulation.times, simulation.end_times)
    is_going = np.arange(len(simulation.times)) <= last[:, None]
    return np.where(is_going, simulation.states[..., axis], np.nan)


def _last(lines: Floats) -> Any:
    return np.maximum((~np.isnan(lines)).sum(axis=1) - 1, 0)


def _over_time(ax: Any, times: Floats, lines: Floats, name: str, count: int) -> Any:
    alive = ~np.isnan(lines).all(axis=0)
    if len(lines) > 1 and alive.any():
        low, median, high = np.nanpercentile(lines[:, alive], [_BAND[0], 50, _BAND[1]], axis=0)
        label = "{}% to {}%".format(*_BAND)
        ax.fill_between(times[alive], low, high, color="C0", alpha=0.15, linewidth=0, label=label)
        ax.plot(times[alive], median, color="black", label="median", zorder=3)
    ax.plot(times, lines[:count].T, **_LINE)
    last = _last(lines[:count])
    if len(early := np.flatnonzero(last < len(times) - 1)):
        ax.plot(times[last[early]], lines[early, last[early]], "o", color="C3", markersize=4)
    ax.set(xlabel="t", ylabel=name)
    ax.margins(x=0)
    add_legend(ax)
    return ax
