"""The grid that a value function lives on, and the options that choose it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo import _core
from costogo.errors import ModelError
from costogo.model import Integers, checks
from costogo.model.checks import Floats, show

Index = tuple[NDArray[np.intp], ...]

MAX_DEGREE = 6
MAX_CELLS = 1_000_000
"""Along one axis."""

_FAMILIES = ("legendre", "chebyshev", "bernstein")
_DEGREES = {"linear": 1, "spline": 1, "monotone": 1} | {
    f"{family}{n}": n for family in _FAMILIES for n in range(1, MAX_DEGREE + 1)
}
_TRUNCATIONS = ("smooth", "cell", "none")
# A cell must span this many floats, so that its nodes stay distinct.
_LEAST_SPACINGS = 64
# The nodes that are handled at once, which bounds the memory for their coordinates.
_CHUNK = 2**16


def interpolation_name(value: object) -> str:
    """The argument `interpolation`, in its standard spelling."""
    name = "".join(value.lower().split()) if isinstance(value, str) else ""
    if name in _DEGREES:
        return name
    nearest = " Did you mean 'spline'?" if name == "cubic" else checks.suggest(value, _DEGREES)
    if name.rstrip("0123456789") in _FAMILIES:
        nearest = f" Write {name.rstrip('0123456789') + '2'!r}, say."
    raise ModelError(
        f"interpolation must be 'linear', 'spline', 'monotone', or one of "
        f"{checks.listing(_FAMILIES)} followed by a degree from 1 to {MAX_DEGREE}, "
        f"but got {show(value)}.{nearest}"
    )


def truncation_rule(value: object) -> str | float:
    """The argument `truncation`: one of its words, or the number K."""
    word = value.strip().lower() if isinstance(value, str) else None
    if word in _TRUNCATIONS:
        return word
    if not (value is None or isinstance(value, str | bool)):
        k = checks.number("truncation", value)
        if 0 <= k < math.inf:
            return k
    raise ModelError(
        f"truncation must be one of {checks.listing(_TRUNCATIONS)}, or a finite number K of at "
        f"least 0, but got {show(value)}.{checks.suggest(value, _TRUNCATIONS)}"
    )


def degree(interpolation: str) -> int:
    """The number of gaps between nodes in a cell."""
    return _DEGREES[interpolation_name(interpolation)]


def order_of(interpolation: str) -> int:
    """The power of the cells' width in the error of one read."""
    if interpolation.startswith("bernstein"):
        return 2
    return 4 if interpolation in ("spline", "monotone") else degree(interpolation) + 1


def cell_edges(box: Mapping[str, tuple[float, float]], cells: Any) -> tuple[Floats, ...]:
    """The argument `cells` as read-only edges along each axis of `box`.

    Those of an integer state are its levels, and it need not be mentioned.
    """
    levels = {name: levels_of(ends) for name, ends in box.items() if isinstance(ends, Integers)}
    if not levels:
        return _continuous_edges(box, cells)
    continuous = {name: ends for name, ends in box.items() if name not in levels}
    if _is_sequence(cells) and len(cells) == len(box):
        cells = dict(zip(box, cells, strict=True))
    if hasattr(cells, "keys") and not _is_positional(cells):
        cells = {checks.known_name("cells", key, box): item for key, item in cells.items()}
        for name in levels.keys() & cells.keys():
            given = cells.pop(name)
            if not np.array_equal(
                given, levels[name] if _is_sequence(given) else len(levels[name]) - 1
            ):
                raise ModelError(
                    f"cells gives {show(given)} for {name!r}, but the nodes of an integer state "
                    "are its levels. Leave it out."
                )
    found = levels | dict(zip(continuous, _continuous_edges(continuous, cells), strict=True))
    return tuple(found[name] for name in box)


def levels_of(ends: Any) -> Floats:
    """Of an integer state."""
    return checks.read_only(np.arange(ends[0], ends[1] + 1))


def _continuous_edges(box: Mapping[str, tuple[float, float]], cells: Any) -> tuple[Floats, ...]:
    if hasattr(cells, "keys") and not _is_positional(cells):
        given = {checks.known_name("cells", key, box): item for key, item in cells.items()}
        if missing := [name for name in box if name not in given]:
            raise ModelError(
                f"cells must name every state, but lacks {checks.listing(missing)}. "
                "Give each a count or an array of edges."
            )
    elif not _is_sequence(cells):
        return tuple(_edges("cells", name, ends, cells) for name, ends in box.items())
    elif len(cells) == len(box):
        given = dict(zip(box, cells, strict=True))
    elif len(box) == 1:
        return tuple(_edges("cells", name, ends, cells) for name, ends in box.items())
    else:
        raise ModelError(
            f"cells must have one entry for each of the {len(box)} states, but got {show(cells)}. "
            f"Give one count, or a dict such as {dict.fromkeys(box, 20)}."
        )
    return tuple(_edges(f"cells[{name!r}]", name, ends, given[name]) for name, ends in box.items())


def _is_positional(value: Any) -> bool:
    """Whether it is a pandas column with no names in its index."""
    return hasattr(value, "to_numpy") and not any(isinstance(key, str) for key, _ in value.items())


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _edges(argument: str, state: str, ends: tuple[float, float], given: Any) -> Floats:
    if _is_sequence(given):
        edges = _given_edges(argument, state, ends, given)
    else:
        edges = np.linspace(*ends, checks.positive_int(argument, given, most=MAX_CELLS) + 1)
    widths = np.diff(edges)
    spacings = np.spacing(np.maximum(np.abs(edges[:-1]), np.abs(edges[1:])))
    narrow = widths < np.maximum(_LEAST_SPACINGS * spacings, 1e-100 * (ends[1] - ends[0]))
    if narrow.any():
        k = int(np.argmax(narrow))
        raise ModelError(
            f"{argument} gives {state!r} a cell from {edges[k]} to {edges[k + 1]}, too narrow for "
            "floating point. Use fewer cells, merge those edges, or shift the state towards 0."
        )
    return checks.read_only(edges)


def _given_edges(argument: str, state: str, ends: tuple[float, float], given: Any) -> Floats:
    if not 2 <= len(given) <= MAX_CELLS + 1:
        raise ModelError(
            f"{argument} must be a count or 2 to {MAX_CELLS + 1:,} edges, but got {show(given)}, "
            f"of length {len(given):,}."
        )
    edges = checks.float_array(argument, given).copy()
    if edges.ndim != 1 or not np.isfinite(edges).all():
        raise ModelError(f"{argument} must be a flat array of finite edges, but got {show(given)}.")
    if (falls := np.diff(edges) <= 0).any():
        k = int(np.argmax(falls))
        raise ModelError(
            f"{argument} must be strictly increasing, but edge {k} is {edges[k]} and edge {k + 1} "
            f"is {edges[k + 1]}. np.unique sorts edges and drops repeats."
        )
    low, high = ends
    single = np.asarray(given).dtype == np.float32
    rounding = (1e-6 if single else 1e-12) * max(abs(low), abs(high))
    slack = np.minimum(max(rounding, 1e-9 * (high - low)), np.diff(edges)[[0, -1]] / 4)
    if (np.abs(edges[[0, -1]] - ends) > slack).any():
        raise ModelError(
            f"{argument} must run from {low} to {high}, the range of {state!r}, but runs from "
            f"{edges[0]} to {edges[-1]}. Include both ends."
        )
    edges[[0, -1]] = ends
    return edges


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells along each axis, with the interpolator and truncation that read between the nodes."""

    edges: tuple[Floats, ...]
    periodic: tuple[bool, ...]
    interpolation: str
    truncation: str | float
    integer_axes: Sequence[int] = ()
    """Their edges are their levels, which are their nodes too."""

    @cached_property
    def core(self) -> _core.Grid:
        """The compiled grid."""
        edges = [np.ascontiguousarray(axis, dtype=np.float64) for axis in self.edges]
        integer = [axis in self.integer_axes for axis in range(len(edges))]
        return _core.Grid(edges, list(self.periodic), integer, self.interpolation)

    @cached_property
    def nodes(self) -> tuple[Floats, ...]:
        """The coordinates along each axis. A periodic axis has a node at both ends."""
        return tuple(checks.read_only(axis) for axis in self.core.nodes)

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(len(axis) - 1 for axis in self.edges)

    @property
    def degree(self) -> int:
        """The number of gaps between nodes in a cell."""
        return degree(self.interpolation)

    @property
    def degrees(self) -> tuple[int, ...]:
        """Likewise along each axis."""
        return tuple(1 if k in self.integer_axes else self.degree for k in range(len(self.edges)))

    @property
    def continuous_axes(self) -> list[int]:
        return [axis for axis in range(len(self.edges)) if axis not in self.integer_axes]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return tuple(n * degree + 1 for n, degree in zip(self.cells, self.degrees, strict=True))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    def chunks(self, axes: Sequence[Any] | None = None) -> Iterator[Index]:
        """The indices of all nodes, or of a product of some along each axis, a few at a time."""
        axes = [np.arange(count) for count in self.shape] if axes is None else axes
        shape = [len(some) for some in axes]
        for first in range(0, count := math.prod(shape), _CHUNK):
            places = np.unravel_index(np.arange(first, min(first + _CHUNK, count)), shape)
            yield tuple(some[place] for some, place in zip(axes, places, strict=True))

    def unique(self, index: Index) -> Index:
        """With the last node of a periodic axis replaced by the first, which is the same state."""
        axes = zip(index, self.shape, self.periodic, strict=True)
        return tuple(i % (count - 1) if is_periodic else i for i, count, is_periodic in axes)

    def points(self, index: Index) -> Floats:
        return np.column_stack([x[i] for x, i in zip(self.nodes, index, strict=True)])

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
