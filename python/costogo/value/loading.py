"""The values of any time, from a history, loaded so that they can be read between the nodes."""

import contextlib
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property

import numpy as np

from costogo.analysis import Analysis, Dates
from costogo.engine import Subdomain
from costogo.errors import MissingCodeError
from costogo.model.checks import Floats
from costogo.value.history import History

# To load a window costs as much as so many more nodes would.
_NODES_OF_A_WINDOW = 3000


class LoadedValues:
    """A history of one subdomain's values. `step` is the typical length of a step.

    On a date the history holds the values after its events, and they are applied when asked for.
    Without an analysis it knows no other dates, which is enough for a rough look at the policy.
    """

    def __init__(
        self, subdomain: Subdomain, history: History, step: float, analysis: Analysis | None = None
    ) -> None:
        self.analysis = analysis
        self.subdomain = subdomain
        self.history = history
        self.step = step
        self.scheme = subdomain.scheme
        self.program = subdomain.program
        self.calendar = subdomain.program.calendar
        self.may_march = True
        """Whether it finds the values beside a date by steps; else it interpolates across dates."""
        self._loaded: tuple[float, float, int] | None = None
        self._spent: tuple[object, int] = (None, 0)
        self._reach = [1] * len(self.program.box)
        """Along each axis, the cells round a point that its queries have needed."""

    @property
    def dates(self) -> Dates:
        return self.analysis.dates if self.analysis else Dates.none()

    def release(self) -> None:
        """Frees the interpolant, until it is needed again."""
        self.subdomain.release()
        self._loaded = None

    def on_nodes(self, t: float, first_event: int = 0) -> Floats:
        """The values at `t`, before those of its events from one place in their list on."""
        values = self._values_at(t)
        if t in self.calendar.agenda and (sweeps := self.scheme.step.on_date(t, first_event)):
            self._loaded, values = None, np.array(values)
            self.subdomain.apply(sweeps, values)
        return values

    def _ask(
        self, when: tuple[float, float, int], points: Floats, ask: Callable[[Subdomain], Floats]
    ) -> Floats:
        """From the values of a time, for a step of some length, before some of its events.

        A control loop asks about one point at each time, so only the cells round it are loaded,
        until that has cost as much for one time as loading them all.
        """
        t, h, first_event = when
        key = (0.0 if self._is_stationary else t, h * self._reads_the_step, first_event)
        if key != self._loaded:
            spent = self._spent[1] if self._spent[0] == key else 0
            while len(points) == 1 and spent < self._worth_a_window and self._is_between(key[0]):
                window, nodes = self._window(points[0].tolist())
                values = self.history.at(key[0], self._breaks, nodes)
                self._spent = key, (spent := spent + values.size + _NODES_OF_A_WINDOW)
                if (answer := self._ask_window(window, values, key, ask)) is not None:
                    return answer
            self._loaded = None
            self.subdomain.load(self.on_nodes(key[0], first_event), key[0], key[1])
            self._loaded = key
        return ask(self.subdomain)

    def _ask_window(
        self,
        window: list[tuple[int, int]],
        values: Floats,
        key: tuple[float, float, int],
        ask: Callable[[Subdomain], Floats],
    ) -> Floats | None:
        """None if it read beyond the window, which is then made wider."""
        stepper, answer = self._near.stepper, None
        stepper.set_window(window)
        self._near.load(values, *key[:2])
        try:
            answer = ask(self._near)
        except ValueError:
            if not (misses := stepper.take_misses()):  # else a wrong value may have caused it
                raise
        else:
            misses = stepper.take_misses()
        for axis in range(len(window) if misses else 0):
            self._reach[axis] *= 2 if misses >> 2 * axis & 3 else 1
        return None if misses else answer

    def _window(self, point: list[float]) -> tuple[list[tuple[int, int]], tuple[slice, ...]]:
        """The first cell and the number of cells along each axis, and their nodes."""
        mesh, window, nodes = self.scheme.mesh, [], []
        for axis, (edges, degree) in enumerate(self._axes):
            cell, cells = bisect_right(edges, point[axis]) - 1, len(edges) - 1
            reach = self._reach[axis] + self._margin
            first, end = cell - reach, cell + 1 + reach
            if axis in mesh.integer_axes or (mesh.periodic[axis] and (first < 0 or end > cells)):
                first, end = 0, cells
            first, end = max(first, 0), min(end, cells)
            window.append((first, end - first))
            nodes.append(slice(first * degree, end * degree + 1))
        return window, tuple(nodes)

    @cached_property
    def _near(self) -> Subdomain:
        return Subdomain(self.scheme, self.subdomain.ranks, 1)

    @cached_property
    def _axes(self) -> list[tuple[list[float], int]]:
        mesh = self.scheme.mesh
        return [(x.tolist(), degree) for x, degree in zip(mesh.edges, mesh.degrees, strict=True)]

    @cached_property
    def _margin(self) -> int:
        return self.scheme.mesh.core.margin(self.scheme.mesh.truncation)

    @cached_property
    def _worth_a_window(self) -> int:
        is_whole = self.subdomain.ranks.size == 1
        return is_whole * self.scheme.mesh.size * self.scheme.regimes - 2 * _NODES_OF_A_WINDOW

    @cached_property
    def _is_stationary(self) -> bool:
        return self.scheme.is_stationary

    @cached_property
    def _reads_the_step(self) -> bool:
        """Whether the interpolant depends on the length of the step that reads it."""
        return self.program.has_random_regimes or self.scheme.mesh.truncation not in (
            "smooth",
            "none",
        )

    @cached_property
    def has_dates(self) -> bool:
        dates = self.dates
        return bool(self.program.has_events or len(dates.jumps) or len(dates.decisions))

    def _is_between(self, t: float) -> bool:
        """Whether the values at `t` are only interpolated between the stored times."""
        return t not in self.calendar.agenda and not self._crosses_a_date(t)

    def _crosses_a_date(self, t: float) -> bool:
        """Whether `t` lies between two stored times that have a date with a jump between them."""
        if not self.has_dates:
            return False
        times, (decisions, slack) = self.history.times, (self.dates.decisions, self.dates.slack)
        later = int(np.searchsorted(times, t - slack))
        if not (0 < later < len(times) and times[later] > t + slack):
            return False
        first, last = np.searchsorted(decisions, times[[later - 1, later]] - slack)
        has_events = self.may_march and len(self.calendar.between(*times[later - 1 : later + 1]))
        return bool(first < last or has_events)

    def _values_at(self, t: float) -> Floats:
        """After any events."""
        if self._crosses_a_date(t):
            # A file's callbacks may be absent. Only events cannot be interpolated across at all.
            with contextlib.suppress(*[MissingCodeError] * (not self.program.has_events)):
                return self._marched_to(t, decides=bool(self.dates.may_decide(t)))
        return self.history.at(t, self._breaks)

    @cached_property
    def _breaks(self) -> list[float] | None:
        """Euler's steps are short enough for straight lines.

        The slice of a date belongs to the times after it, so its break lies just before.
        """
        dates = np.union1d(self.dates.every, np.nextafter(self.calendar.dates, -np.inf))
        return dates.tolist() if self.scheme.splitting else None

    def _marched_to(self, t: float, *, decides: bool) -> Floats:
        """The values at `t`, by steps from the next stored time; `decides` is for the last."""
        times, dates = self.history.times, self.dates
        later = min(int(np.searchsorted(times, t + dates.slack, "right")), len(times) - 1)
        stops = np.linspace(t, times[later], 1 + math.ceil((times[later] - t) / self.step))
        stops = np.union1d(stops, dates.jumps[(dates.jumps > t) & (dates.jumps < stops[-1])])
        stops = np.union1d(stops, self.calendar.between(t, stops[-1]))
        stops = stops[dates.may_decide(stops) | (stops == t) | (stops == stops[-1])][::-1]
        values, policy = np.array(self.history.slices[later]), self.subdomain.blank_policy()
        self.subdomain.march(stops[:-1], values, policy, "sweep")
        self.subdomain.march(stops[-2:], values, policy, "sweep", decides)
        return values
