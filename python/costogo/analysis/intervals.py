"""Interval arithmetic on a program's graph: bounds on its nodes, from bounds on its inputs.

The last axis of a *range* holds its low and its high end. A *box* has a range for each variable:
the time, the states, one for all of `v`, the controls, and the components of a jump's size.
The arithmetic and the bisections run in the core.
"""

import json
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from costogo import _core
from costogo.model.checks import Floats
from costogo.tracing import Program
from costogo.tracing.coefficients import ControlNodes

TIME = 0
ANYTHING = (-math.inf, math.inf)
MOST_POINTS = 10**6
"""That one search finds along one variable: a year has half as many minutes."""


class Breakpoints(NamedTuple):
    """Each lies between a float in `before` and the next float."""

    before: Floats
    is_jump: NDArray[np.bool_]
    rise: Floats
    """The weighted sum of the signs of the nodes' jumps; infinite from or to an infinity."""

    @property
    def after(self) -> Floats:
        return np.nextafter(self.before, np.inf)


class Intervals:
    """Callbacks may be anything.

    `is_settled` turns false once a search has had to sample, and `is_cut_off` true once one has
    found `MOST_POINTS`.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.is_settled, self.is_cut_off = True, False
        self._states = d = len(program.box)
        self._controls = m = max(
            map(
                len, [program.control_names, program.impulse_names, *program.calendar.control_names]
            )
        )
        self._sizes = max((law.sizes.shape[1] for law in program.jump_laws), default=0)
        nodes = json.dumps(program.nodes)
        self._graph = _core.IntervalGraph(nodes, program.numbers, len(program.callbacks), d, m)

    def control(self, index: int) -> int:
        """The variable that a control is. State `k` is variable `1 + k`."""
        return 2 + self._states + index

    def size(self, component: int) -> int:
        return self.control(self._controls) + component

    def boxes(
        self,
        states: Floats,
        *,
        times: ArrayLike | None = None,
        value: tuple[float, float] = ANYTHING,
        sizes: ArrayLike = ANYTHING,
        intervention: int | None = None,
    ) -> Floats:
        """A box for each of some `(lanes, d, 2)` ranges of the states, by default at all times.

        It holds the controls that any regime allows there: those of the step, or of one of the
        `interventions` by its place.
        """
        program, d = self.program, self._states
        states = np.reshape(states, (-1, d, 2))
        boxes = np.empty((len(states), 2 + d + self._controls + self._sizes, 2))
        boxes[:] = value
        boxes[:, TIME] = (0, program.horizon) if times is None else times
        boxes[:, 1 : 1 + d] = states
        sizes = np.reshape(sizes, (-1, 2))
        boxes[:, self.size(0) :][:, : len(sizes)] = sizes[: self._sizes]
        for j, control in enumerate(zip(*self._control_nodes(intervention), strict=True)):
            nodes = list({node for one in control for node in one.nodes})
            boxes[:, self.control(j)] = hull(self.ranges(nodes, boxes), axis=1)
        return boxes

    def ranges(self, nodes: Sequence[int], boxes: Floats) -> Floats:
        """With shape `(lanes, nodes, 2)`. NaN is left out; what is all NaN may be anything."""
        return self._graph.ranges(nodes, boxes)

    def is_finite(self, nodes: Sequence[int], boxes: Floats) -> NDArray[np.bool_]:
        """With shape `(lanes, nodes)`: whether each is surely a finite number."""
        return np.asarray(np.isfinite(self._graph.ranges(nodes, boxes, strict=True)).all(axis=2))

    def slopes(self, nodes: Sequence[int], boxes: Floats, variable: int) -> Floats:
        """Likewise, of the derivatives in one variable. Jumps add nothing to them."""
        return self._graph.ranges(nodes, boxes, variable)

    def breakpoints(
        self, nodes: Sequence[int], box: Floats, variable: int, weights: Sequence[float] = ()
    ) -> Breakpoints:
        """Where some node jumps or kinks along a variable, whatever the others are."""
        table = self._noted(*self._graph.breakpoints(nodes, weights, box, variable, MOST_POINTS))
        return Breakpoints(table[:, 0], table[:, 1] > 0, table[:, 2])

    def partition(
        self, nodes: Sequence[int], box: Floats, variable: int, *, tables: bool
    ) -> Floats:
        """The ends of pieces that resolve every smooth function of a variable under the nodes."""
        return self._noted(*self._graph.partition(nodes, box, variable, tables, MOST_POINTS))[:, 0]

    def bumps(self, nodes: Sequence[int], box: Floats) -> Floats:
        """For each peak and trough, a line: the variable, where on it it may be, and its width."""
        return self._noted(*self._graph.bumps(nodes, box, MOST_POINTS))

    def _noted(self, table: Floats, is_complete: bool) -> Floats:
        self.is_cut_off |= len(table) >= MOST_POINTS
        self.is_settled &= is_complete or len(table) >= MOST_POINTS
        return table

    def _control_nodes(self, intervention: int | None) -> set[tuple[ControlNodes, ...]]:
        regimes = self.program.regimes
        if intervention is None:
            return {regime.controls for regime in regimes}
        return {one.controls for r in regimes for one in r.interventions[intervention:][:1]}


def distinct(groups: Iterable[Iterable[int | None]]) -> list[int]:
    """The nodes of several regimes, each once."""
    return sorted({node for group in groups for node in group if node is not None})


def slabs(box: Floats, axis: int, cuts: Floats) -> Floats:
    """The parts of a box between some cuts across one axis."""
    parts = np.repeat(box[None], len(cuts) - 1, axis=0)
    parts[:, axis, 0], parts[:, axis, 1] = cuts[:-1], cuts[1:]
    return parts


def hull(ranges: Floats, axis: int | tuple[int, ...]) -> Floats:
    """`axis` is counted from the front."""
    low, high = ranges[..., 0].min(axis, initial=np.inf), ranges[..., 1].max(axis, initial=-np.inf)
    return np.stack([low, high], axis=-1)


def width(ranges: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(ranges[..., 0] < ranges[..., 1], ranges[..., 1] - ranges[..., 0], 0.0)


def magnitude(ranges: Floats) -> Floats:
    """The greatest size in each range."""
    return np.asarray(np.abs(ranges).max(axis=-1))


def mignitude(ranges: Floats) -> Floats:
    """The least size in each range."""
    return np.asarray(np.maximum(np.maximum(ranges[..., 0], -ranges[..., 1]), 0.0))


def finite(numbers: Floats) -> Floats:
    """With 0 where intervals found no bound, as beside a pole."""
    return np.where(np.isfinite(numbers), numbers, 0.0)
