"""What a picture of a solution shows."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from costogo.errors import MissingCodeError
from costogo.model import checks
from costogo.plotting.canvas import add_legend, axes, check_axes
from costogo.plotting.drawing import PlotData, draw_curves, draw_map
from costogo.plotting.sets import draw_exits, draw_simulation, draw_sublevel_set
from costogo.plotting.view import Layer, View, choose_view, joined
from costogo.tracing import Program
from costogo.value.decisions import decide, decision_names, event_control
from costogo.value.queries import Queries


def plot_solution(
    solution: Queries,
    what: str = "value",
    *,
    t: Any = 0.0,
    regime: Any = None,
    at: Any = None,
    region: Any = None,
    control: str | None = None,
    level: float | None = None,
    paths: Any = None,
    label: str = "",
    ax: Any = None,
    **unknown: object,
) -> Any:
    """Draws curves along one state or a map over two, and marks where to stop, switch or intervene.

    Infeasible states are left blank, and exits are shaded. Under MPI every rank must call it, and
    each gets the picture.

    Args:
        solution: what to draw.
        what: `"value"`, `"policy"`, or the name of a control.
        t: a time; a list of them, for a curve at each; or `"all"`, for a map over time and a state.
        regime: a name, an index or a list. By default curves show all, and a map the first.
        at: name → the number that a state is held at. Of the others, those that the picture has no
            room for are held in the middle of the region.
        region: name → the `(low, high)` to show; by default the box.
        control: the name of a control, which implies `"policy"`. It may be an impulse's, or on a
            date an event's. By default curves show all the controls, and a map the first.
        level: draws the set in which the value is at most this, in place of the value itself. There
            is one set for each time and regime, and for each number of one list in `at`.
        paths: a `Simulation`, some of whose paths are drawn on a map.
        label: for the legend, to tell this solution's curves from others on the same axes.
        ax: the matplotlib axes to draw on; by default those of a new figure.
    """
    checks.no_unknown_keywords("plot", unknown, plot_solution.__kwdefaults__ or ())
    program, subdomain = solution._program, solution._function.subdomain
    with subdomain.ranks.together():
        check_axes(ax)
    if level is not None:
        if what != "value" or control is not None:
            raise ValueError("level draws a set of the value. Leave out the policy or the control.")
        where = {"t": t, "regime": regime, "region": region}
        return _plot_sets(solution, checks.number("level", level), at, where, paths, label, ax)
    controls = _control_names(program)
    if not (isinstance(what, str) and what in controls):
        what = checks.option("what", what, ["value", "policy", *controls])
    if what not in ("value", "policy"):
        control = control or what
    view = choose_view(
        program, subdomain.mesh, solution._record, t=t, regime=regime, at=at, region=region
    )
    is_map = len(view.axes) == 2
    columns = None if what == "value" and control is None else _columns(program, control)
    columns = columns[:1] if is_map and columns else columns
    datasets = []
    for layer in view.layers:
        labelled = dataclasses.replace(layer, label=joined(str(label or ""), layer.label))
        datasets += _plot_data(solution, view, labelled, columns)

    quantity = "value" if columns is None else joined(*(controls[k] for k in columns))
    ax = axes(ax)
    (draw_map if is_map else draw_curves)(ax, view, datasets, quantity, decision_names(program))
    return _finished(ax, solution, view, paths, view.title)


def _plot_sets(
    solution: Queries, level: float, at: Any, where: Any, paths: Any, label: str, ax: Any
) -> Any:
    program, mesh = solution._program, solution._function.subdomain.mesh
    slices = {"": at}
    for name, places in at.items() if isinstance(at, Mapping) else ():
        if np.ndim(places) == 1 and len(places):
            numbers = checks.float_array(f"at[{name!r}]", places).tolist()
            slices = {f"{name} = {x:.3g}": {**at, name: x} for x in numbers}
    sets = []
    for name, held in slices.items():
        view = choose_view(program, mesh, solution._record, at=held, are_outlines=True, **where)
        for layer in view.layers:
            values = solution.value(layer.t, view.points, layer.regime)
            sets.append((values, joined(str(label or ""), name, layer.label)))
    ax = axes(ax)
    for k, (values, name) in enumerate(sets):
        draw_sublevel_set(ax, view, values, level, name or f"value ≤ {level:g}", k)
    shared = [
        part
        for part in view.title.split(", ")
        if part.split(" = ")[0] != next(iter(slices)).split(" = ")[0]
    ]
    ax.set(xlabel=view.axes[0][0], xlim=view.axes[0][1][[0, -1]])
    return _finished(ax, solution, view, paths, joined(f"value ≤ {level:g}", *shared))


def _finished(ax: Any, solution: Queries, view: View, paths: Any, title: str) -> Any:
    draw_exits(ax, solution, view, view.layers[0])
    if paths is not None:
        draw_simulation(ax, view, paths)
    ax.set_title(title, fontsize="medium")
    add_legend(ax)
    return ax


def _control_names(program: Program) -> tuple[str, ...]:
    """Those of the step, of the impulse, and then those that only events have."""
    own = program.control_names + program.impulse_names
    dated = dict.fromkeys(name for names in program.calendar.control_names for name in names)
    return own + tuple(name for name in dated if name not in own)


def _columns(program: Program, control: str | None) -> list[int]:
    """Indices in the names of all the controls; none if the policy only decides."""
    names = _control_names(program)
    if not names and len(decision_names(program)) == 1:
        raise ValueError("This problem has no controls, and so no policy. Plot its 'value'.")
    if control is None:
        return list(range(len(program.control_names or program.impulse_names or names)))
    if not names:
        raise ValueError(f"control is {control!r}, but this problem has none. Leave it out.")
    return [names.index(checks.known_name("control", control, names, "control"))]


def _plot_data(
    solution: Queries, view: View, layer: Layer, columns: list[int] | None
) -> list[PlotData]:
    program, query = solution._program, (layer.t, view.points, layer.regime)
    values = solution.value(*query)
    try:
        decisions = decide(solution, *query)
    except MissingCodeError as error:
        if columns is not None:
            raise
        warnings.warn(f"The picture shows only the value. {error}", stacklevel=4)
        decisions = np.zeros(values.shape, np.intp)
    feasible = np.isfinite(values)
    if not columns:
        layers = {layer.label: values if columns is None else decisions}
    else:
        m, names = len(program.control_names), _control_names(program)
        if columns[0] < m + len(program.impulse_names):
            first, ask = (0, solution.policy) if columns[0] < m else (m, solution.intervention)
            found = np.moveaxis(ask(*query), -1, 0)[[k - first for k in columns]]
        else:
            found = np.array([event_control(solution, names[k], *query) for k in columns])
            if not np.isin(solution._times(layer.t), program.calendar.dates).any():
                solution.decision(layer.t, view.points, regime=layer.regime)  # it names a date
        labels = [joined(names[k] * (len(columns) > 1), layer.label) for k in columns]
        layers = dict(zip(labels, found, strict=True))
    return [
        PlotData(label, np.where(feasible, heights, np.nan), decisions * feasible)
        for label, heights in layers.items()
    ]
