"""The dates of a program's events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from costogo.model.checks import Floats
from costogo.model.events import SAME_DATE


@dataclass(frozen=True, eq=False)
class Calendar:
    schedules: tuple[Floats, ...] = ()
    """The increasing dates of each event, as the user gave them."""
    control_names: tuple[tuple[str, ...], ...] = ()
    horizon: float = 1.0

    @cached_property
    def dates(self) -> Floats:
        """Those of all the events. Of several that differ by rounding, one stands for all."""
        every = np.unique(np.concatenate([[], *self.schedules]))
        every[every <= self._slack], every[every >= self.horizon - self._slack] = 0, self.horizon
        return np.asarray(every[np.diff(every, prepend=-np.inf) > self._slack])

    @cached_property
    def agenda(self) -> dict[float, dict[int, float]]:
        """For each of the `dates`, its events in their order, each with the time that it sees."""
        found: dict[float, dict[int, float]] = {date: {} for date in self.dates.tolist()}
        for event, own in enumerate(self.schedules):
            shared = self.dates[np.searchsorted(self.dates, own + self._slack, "right") - 1]
            for date, t in zip(shared.tolist(), own.tolist(), strict=True):
                found[date][event] = t
        return found

    def meant(self, times: ArrayLike, slack: float = 0.0) -> Floats:
        """The times, with those within rounding of a date moved onto it."""
        times = np.asarray(times, dtype=float)
        if not len(self.dates):
            return times
        nearest = self.dates[np.searchsorted((self.dates[1:] + self.dates[:-1]) / 2, times)]
        return np.where(np.abs(nearest - times) <= max(slack, self._slack), nearest, times)

    def between(self, after: float, until: float) -> Floats:
        """The dates that are later than one time, and no later than another."""
        return self.dates[slice(*np.searchsorted(self.dates, [after, until], "right"))]

    @property
    def _slack(self) -> float:
        return SAME_DATE * self.horizon
