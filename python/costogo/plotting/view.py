"""The part of time, of the box and of the regimes that a picture shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.engine import Mesh
from costogo.engine.points import states_of
from costogo.model import checks
from costogo.model.checks import Floats, show
from costogo.tracing import Program
from costogo.value.arguments import checked_regime, checked_region, checked_times
from costogo.value.record import Record

_CURVE_POINTS = 401
_MAP_POINTS = 161


@dataclass(frozen=True, eq=False)
class Layer:
    """The arguments of the query for one curve or map, and what tells it from the others."""

    t: float | Floats
    regime: int | None
    label: str


@dataclass(frozen=True, eq=False)
class View:
    axes: list[tuple[str, Floats]]
    """The name and the coordinates of a curve's axis, or of a map's two."""
    points: Floats
    """Shaped as for `Solution.value`, over the product of the axes."""
    layers: list[Layer]
    title: str
    """What is the same all over the picture."""
    integers: list[str]
    """The states that take whole numbers."""


def choose_view(
    program: Program,
    mesh: Mesh,
    record: Record,
    *,
    t: Any,
    regime: Any,
    at: Any,
    region: Any,
    are_outlines: bool = False,
) -> View:
    """Shows the first free states that there is room for, and holds the others in mid-region.

    A map has one layer, unless they `are_outlines`.
    """
    names = program.state_names
    box = program.states
    held, ranges = _held(box, at), checked_region(box, region)
    integers = [names[axis] for axis in program.integer_axes]
    free = [name for name in names if name not in held]
    if not free:
        raise ValueError(f"at holds every state, in {show(at)}. Leave out the one to draw along.")
    spans_time = isinstance(t, str)
    times = _all_times(program, record, t) if spans_time else _some_times(program, record, t)
    regimes = _regimes(program, regime)
    has_several = len(times) > 1 or (regime is not None and len(regimes) > 1)
    shown = free[: 1 if spans_time or (has_several and not are_outlines) else 2]
    is_map = spans_time or len(shown) == 2
    if is_map and regime is not None and len(regimes) > 1 and not are_outlines:
        raise ValueError(f"A map over time shows one regime, but got {show(regime)}. Give one.")
    regimes = regimes[:1] if is_map and not are_outlines else regimes

    axes = [("t", times)] if spans_time else []
    for name in shown:
        ends = checks.finite_range(f"region[{name!r}]", ranges.get(name, box[name]))
        nodes = mesh.nodes[names.index(name)]
        levels = nodes[(ends[0] <= nodes) & (nodes <= ends[1])]
        axes.append((name, levels if name in integers else _coordinates(ends, nodes, is_map)))
    middles = np.mean([ranges.get(n, record.region[k]) for k, n in enumerate(names)], axis=1)
    middles = program.rounded(middles)
    held = {n: held.get(n, middles[k]) for k, n in enumerate(names) if n not in shown}
    grids = np.meshgrid(*(coordinates for _, coordinates in axes), indexing="ij")
    place = held | dict(zip(shown, grids[-len(shown) :], strict=True))
    points, shape = states_of(program, place)

    instants: list[tuple[Any, str]] = [(times[:, None], "")]
    if not spans_time:
        instants = [(time, f"t = {time:g}" * math.isfinite(program.horizon)) for time in times]
    labels = [program.regime_names[k] if k is not None else "" for k in regimes]
    layers = [
        Layer(time, index, joined(when * (len(instants) > 1), label * (len(regimes) > 1)))
        for time, when in instants
        for index, label in zip(regimes, labels, strict=True)
    ]
    title = joined(
        instants[0][1] * (len(instants) == 1),
        f"regime {labels[0]}" * (len(regimes) == 1 and regimes[0] is not None),
        *(f"{name} = {x:g}" for name, x in held.items()),
    )
    return View(
        axes, points.reshape(shape if len(names) == 1 else (*shape, -1)), layers, title, integers
    )


def joined(*phrases: str) -> str:
    return ", ".join(phrase for phrase in phrases if phrase)


def _held(box: dict[str, Any], at: Any) -> dict[str, float]:
    given = {} if at is None else checks.named("at", at, f"{{{list(box)[-1]!r}: 0.5}}")
    return {
        checks.known_name("at", name, box): checks.number(f"at[{name!r}]", place)
        for name, place in given.items()
    }


def _some_times(program: Program, record: Record, t: Any) -> Floats:
    times = checks.float_array("t", t)
    if times.ndim > 1 or times.size == 0:
        raise ValueError(f"t must be a time, a list of times or 'all', but got {show(t)}.")
    return np.unique(checked_times(program, record.keep, times))


def _all_times(program: Program, record: Record, t: str) -> Floats:
    checks.option("A word for t", t, ["all"])
    if math.isinf(program.horizon):
        raise ValueError("With an infinite horizon all times look alike. Leave out t='all'.")
    if record.keep is None:
        # An event's controls exist only on its dates, so a column moves to any that is near.
        times = np.linspace(0, program.horizon, _MAP_POINTS)
        return np.unique(program.calendar.meant(times, times[1] / 2))
    if len(record.keep) == 1:
        raise ValueError("t='all' needs several times, but only 0 was kept. Solve without `keep`.")
    return np.array(record.keep)


def _regimes(program: Program, regime: Any) -> list[int | None]:
    if regime is None:
        return [*range(len(program.regime_names))] or [None]
    is_list = np.ndim(regime) == 1 and len(regime) > 0
    return [checked_regime(program, one) for one in (regime if is_list else [regime])]


def _coordinates(ends: Any, nodes: Floats, is_map: bool) -> Floats:
    even = np.linspace(ends[0], ends[1], _MAP_POINTS if is_map else _CURVE_POINTS)
    if is_map:
        return even
    # Nodes cluster where the solution bends, perhaps in less than the gap between even points.
    inside = nodes[(ends[0] < nodes) & (nodes < ends[1])]
    return np.union1d(even, inside[:: 1 + len(inside) // _CURVE_POINTS])
