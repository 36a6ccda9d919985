"""Points that a user asks about."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from costogo import _core
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.tracing import Program

_ROUNDINGS = 4


def as_points(x: Any, box: Floats, names: Sequence[str]) -> tuple[Floats, tuple[int, ...]]:
    """Points of shape `(..., d)` as an `(n, d)` array within `box`, and their leading shape.

    With one state there is no last axis. Whatever has labels is read by the states' names.
    """
    d = len(names)
    if isinstance(x, Mapping) or set(names) <= _labels(x):
        points, precision = _by_name(x, names)
    else:
        points, precision = _numbers("x", x)
        if d == 1:
            points = points[..., np.newaxis]
        elif points.shape == (0,):
            points = points.reshape(0, d)
    if points.shape[-1:] != (d,):
        hint = " Transpose it." if points.shape[:1] == (d,) else ""
        raise ValueError(
            f"x must have shape (..., {d}), with {checks.listing(names)} along its last axis, "
            f"but has shape {points.shape}.{hint}"
        )
    flat = points.reshape(-1, d)
    low, high = box[:, 0], box[:, 1]
    slack = _ROUNDINGS * precision * np.abs(box).max(axis=1)
    inside = (flat >= low - slack) & (flat <= high + slack)
    if not inside.all():
        row, axis = np.argwhere(~inside)[0]
        value = flat[row, axis]
        remedy = "Check how it was computed" if np.isnan(value) else "Move it, or widen the box"
        raise ValueError(
            f"x has {names[axis]} = {value}, outside its range [{low[axis]}, {high[axis]}]. "
            f"{remedy}."
        )
    return np.ascontiguousarray(np.clip(flat, low, high)), points.shape[:-1]


def states_of(program: Program, x: Any) -> tuple[Floats, tuple[int, ...]]:
    """Likewise for a program, whose integer states must be whole numbers."""
    points, leading = as_points(x, program.box, program.state_names)
    for axis in program.integer_axes:
        given, points[:, axis] = points[:, axis].copy(), np.rint(points[:, axis])
        for value in given[np.abs(given - points[:, axis]) > _core.NEARLY_WHOLE]:
            raise ValueError(
                f"x has {program.state_names[axis]} = {value}, but that state is a whole number. "
                "Round it."
            )
    return points, leading


def _labels(x: Any) -> set[Any]:
    """Of a data frame's columns, of one of its rows, or of a structured array's fields."""
    if hasattr(x, "to_numpy"):
        return set(getattr(x, "columns", getattr(x, "index", ())))
    return set(getattr(getattr(x, "dtype", None), "names", None) or ())


def _numbers(name: str, value: Any) -> tuple[Floats, float]:
    """The numbers, and the relative precision that they came in."""
    numbers = checks.float_array(name, value)
    single = np.asarray(value).dtype == np.float32
    return numbers, float(np.finfo(np.float32 if single else np.float64).eps)


def _by_name(x: Any, names: Sequence[str]) -> tuple[Floats, float]:
    if isinstance(x, Mapping):
        for key in x:
            checks.known_name("x", key, names)
        if missing := [name for name in names if name not in x]:
            raise ValueError(f"x must name every state, but lacks {checks.listing(missing)}.")
    columns, precisions = zip(*(_numbers(f"x[{name!r}]", x[name]) for name in names), strict=True)
    return np.stack(np.broadcast_arrays(*columns), axis=-1), max(precisions)
