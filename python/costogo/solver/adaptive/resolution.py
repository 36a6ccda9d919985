"""A resolution, and the coarser ones that its error is estimated from.

The sources of error in space are the axes, and then the quadrature of the jumps' sizes.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from costogo.analysis import Dates
from costogo.model.checks import Floats
from costogo.solver.adaptive.constants import COARSENING, LEAST_CELLS
from costogo.solver.adaptive.layout import Layout, Levels
from costogo.solver.adaptive.time_grid import GROUP, TimeGrid
from costogo.solver.fixed.discretisation import Discretisation


@dataclass(frozen=True)
class EqualSteps:
    """Those that a user gives, but for the dates."""

    dates: Dates
    horizon: float
    steps: int

    @property
    def times(self) -> Floats:
        return self.dates.even_times(self.horizon, self.steps)


@dataclass(frozen=True)
class StationaryStep:
    dt: float

    @property
    def times(self) -> Floats:
        return np.array([0, self.dt])

    def refined(self, factor: float) -> "StationaryStep":
        return StationaryStep(self.dt / factor)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolution:
    layouts: tuple[Layout, ...]
    jump_points: int
    time: TimeGrid | EqualSteps | StationaryStep
    scheme: str
    interpolation: str
    stride: int = 1
    tied: dict[int, float] = field(default_factory=dict)
    """For some axes, the count of cells times the step, which stands in for their layouts.

    The cells are equal, and a step crosses a whole number. Their error counts as that of the time.
    """
    is_joint: bool = False
    """Whether the steps and the cells are one source of error, and change in proportion.

    Beside an exit, and without noise, the error depends on their ratio too much to tell them apart.
    """

    @cached_property
    def discretisation(self) -> Discretisation:
        times, method = self.time.times, (self.scheme, self.interpolation, self.jump_points)
        may_settle = isinstance(self.time, TimeGrid)
        return Discretisation(self._edges(times), times, *method, self.stride, may_settle)

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(
            round(self.tied[axis] / self.time.times[1]) if axis in self.tied else layout.cells
            for axis, layout in enumerate(self.layouts)
        )

    @property
    def fineness(self) -> float:
        """The mean count of cells that the continuous axes have; without any, of the sizes."""
        counts = [one.cells for one in self._continuous] or [self.jump_points]
        return float(math.prod(counts) ** (1 / len(counts)))

    @property
    def exact_axes(self) -> list[int]:
        """Those that are no source of error in space."""
        axes = enumerate(self.layouts)
        return [axis for axis, one in axes if axis in self.tied or isinstance(one, Levels)]

    @property
    def _continuous(self) -> list[Layout]:
        return [layout for layout in self.layouts if not isinstance(layout, Levels)]

    def in_time(self) -> list[Discretisation]:
        """Three, from the finest. This one is the first; or the last, if its steps are too few."""
        own, time = self.discretisation, self.time
        if isinstance(time, TimeGrid):
            others = [own.times[::2], own.times[::GROUP]]
        elif isinstance(time, StationaryStep):
            others = [2 * own.times, GROUP * own.times]
        elif time.steps >= GROUP * (1 + len(time.dates.jumps)):
            others = [replace(time, steps=math.ceil(time.steps / k)).times for k in (2, GROUP)]
        else:
            halved = _halved(own.times)
            return [replace(own, times=_halved(halved)), replace(own, times=halved), own]
        return [own, *(replace(own, edges=self._edges(times), times=times) for times in others)]

    def in_space(self) -> list["Resolution"]:
        """Likewise."""
        if all(layout.counts.max() >= LEAST_CELLS for layout in self._continuous):
            return [self, coarser := self.coarser(), coarser.coarser()]
        finer = replace(self, layouts=tuple(layout.finer() for layout in self.layouts))
        return [replace(finer, layouts=tuple(one.finer() for one in finer.layouts)), finer, self]

    def jointly(self) -> list[Discretisation]:
        """Likewise in both at once."""
        times = [one.times for one in self.in_time()]
        if isinstance(self.time, StationaryStep):
            times = [times[0] * COARSENING**k for k in range(3)]
        coarser = [self.coarser(), self.coarser().coarser()]
        pairs = zip(coarser, times[1:], strict=True)
        return [
            self.discretisation,
            *(replace(one.discretisation, times=own) for one, own in pairs),
        ]

    def coarser(self, only: int | None = None) -> "Resolution":
        """In all the sources of error in space, or in one."""
        layouts = [
            one.coarser() if only in (None, k) else one for k, one in enumerate(self.layouts)
        ]
        fewer = COARSENING if only in (None, len(layouts)) else 1
        return replace(self, layouts=tuple(layouts), jump_points=round(self.jump_points / fewer))

    def _edges(self, times: Floats) -> tuple[Floats, ...]:
        return tuple(
            np.linspace(layout.ends[0], layout.ends[-1], 1 + round(self.tied[axis] / times[1]))
            if axis in self.tied
            else layout.edges
            for axis, layout in enumerate(self.layouts)
        )

    def __str__(self) -> str:
        time = self.time
        steps = f"dt {time.dt:.3g}" if isinstance(time, StationaryStep) else f"{time.steps} steps"
        reuse = f", searching at every {self.stride}" * (self.stride > 1)
        return f"{' × '.join(map(str, self.cells))} cells of {self.interpolation}, {steps}{reuse}"


def _halved(times: Floats) -> Floats:
    return np.union1d(times, (times[1:] + times[:-1]) / 2)
