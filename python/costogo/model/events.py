"""What happens on given dates: a payment, a move of the state, an end, or a choice among those."""

import math
from collections.abc import Iterator, Mapping, Set, ValuesView
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats, flag, float_array, read_only, show
from costogo.model.construction import called_like
from costogo.model.controls import Control, control_sets
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient

SAME_DATE = 1e-10
"""Of the horizon: dates that differ by less are one, computed in two ways or by a long sum."""
MAX_DATES = 10**6
"""Of one event: a year has half as many minutes."""


@called_like("Event(dates, to=..., payoff=..., ends=..., controls=...)")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Event(Frozen):
    r"""On each date the process collects `payoff`, then ends if `ends` is true, or moves to `to`.

    The functions take `(t, x)`, or `(t, x, z)` where there are `controls`. Just before a
    date :math:`t`, the value is

    .. math::

        v(t^-, x) = \min_z \big[ \text{payoff}
            + \mathbf{1}_{\text{not ends}} \, v(t^+, \text{to}) \big]

    over the admissible :math:`z`. It is a maximum under `"max"` or `by_opponent`, but not both.

    Args:
        dates: times from 0 to the horizon, in any order. One that is listed twice counts once.
        to: the new state; by default it stays.
        payoff: what is collected. It has the sign of `running`.
        ends: true where the process ends.
        controls: as in `Problem`. Without any the event is forced. With some the best `z` is
            taken, so doing nothing must be one of them.
        admissible: true where the controls are allowed.
        by_opponent: whether the choice is made against `sense`, as an issuer calls a bond.

    Example:
        The state grows at speed 1. At :math:`t = 1/2` it is halved, and 1 is paid. So
        :math:`v(0, x) = 1 + (x + 1/2) / 2 + 1/2`:

        >>> import costogo as cg
        >>> problem = cg.Problem(
        ...     states={"x": (0, 4)},
        ...     drift=1,
        ...     events=[cg.Event([0.5], to=lambda t, x: x.x / 2, payoff=1)],
        ...     terminal=lambda x: x.x,
        ...     horizon=1,
        ... )
        >>> solution = cg.solve(problem, cells=8, steps=10)
        >>> print(f"{solution.value(0, 1):.2f} {1 + 1.5 / 2 + 0.5:.2f}")
        2.25 2.25
    """

    dates: Floats
    to: Coefficient | None
    payoff: Coefficient
    ends: Coefficient | None
    controls: Mapping[str, Control]
    admissible: Coefficient | None
    by_opponent: bool

    def __init__(
        self,
        dates: Any,
        *,
        to: Coefficient | None = None,
        payoff: Coefficient = 0,
        ends: Coefficient | None = None,
        controls: Mapping[str, Any] | None = None,
        admissible: Coefficient | None = None,
        by_opponent: bool = False,
    ) -> None:
        self._set(dates=_dates(dates), controls=control_sets("The controls of an Event", controls))

        def term(name: str, value: Any, **options: Any) -> Any:
            label = f"The `{name}` of an Event {'with' if self.controls else 'without'} controls"
            return None if value is None else coefficient(label, value, self._parameters, **options)

        self._set(
            to=term("to", to, shape=None),
            payoff=term("payoff", 0 if payoff is None else payoff, infinite=True),
            ends=term("ends", ends),
            admissible=term("admissible", admissible),
            by_opponent=flag("by_opponent", by_opponent),
        )
        if self.by_opponent and not self.controls:
            raise ModelError(
                "An Event with by_opponent=True needs controls for the opponent to choose, such as "
                '{"call": Choice([0, 1])}. Leave it out for an event that is forced.'
            )

    @property
    def _parameters(self) -> str:
        return "t, x, z" if self.controls else "t, x"


def event_list(events: object, states: int, horizon: float) -> tuple[Event, ...]:
    """The argument `events` as a tuple; one `Event` needs no list."""
    listed = () if events is None else [events] if isinstance(events, Event) else events
    if not isinstance(listed, list | tuple) or not all(isinstance(e, Event) for e in listed):
        raise ModelError(f"events must be a list of Event(dates, ...), but got {show(events)}.")
    if listed and math.isinf(horizon):
        raise ModelError(
            "events[0] has dates, but with horizon=np.inf all times are alike. Give a finite "
            "horizon, or state it as a Jump or an Impulse."
        )
    for index, event in enumerate(listed):
        for date in event.dates[np.abs(event.dates / horizon - 0.5) > 0.5 + SAME_DATE]:
            raise ModelError(
                f"events[{index}] has the date {date:.12g}, outside the times from 0 to the "
                f"horizon, {horizon:.12g}. Give dates in the units of the horizon, and drop those "
                "beyond it."
            )
        if event.to is not None:
            coefficient(f"events[{index}].to", event.to, event._parameters, "vector", states)
    return tuple(listed)


def _dates(given: Any) -> Floats:
    if np.iterable(given) and isinstance(given, Set | Iterator | ValuesView):
        given = [date for date, _ in zip(given, range(MAX_DATES + 1), strict=False)]
    if isinstance(given, range) and len(given) > MAX_DATES:
        given = given[: MAX_DATES + 1]
    try:
        dates = float_array("dates", given)
    except ModelError:
        raise ModelError(
            f"The dates of an Event must be numbers in the units of the horizon, such as "
            f"[0.25, 0.5], but got {show(given)}. Turn calendar dates into times from now."
        ) from None
    if dates.ndim > 1 or not np.isfinite(dates).all() or np.asarray(given).dtype == bool:
        raise ModelError(
            f"The dates of an Event must be a flat list of finite times, but got {show(given)}."
        )
    if dates.size > MAX_DATES:
        raise ModelError(
            f"An Event can have at most {MAX_DATES:,} dates. State one that is so frequent in "
            "continuous time: by running, stopping or controls."
        )
    if np.asarray(given).dtype == np.float32:  # whose 0.1 is meant as 0.1
        dates = np.asarray(given).astype(str).astype(float)
    return read_only(np.unique(dates))
