"""The times, regimes and regions that a user asks about."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.errors import ModelError
from costogo.model import Integers, checks
from costogo.model.checks import Floats, listing, show
from costogo.model.events import SAME_DATE
from costogo.tracing import Program

_ROUNDING = 1e-12


def checked_regime(program: Program, regime: object) -> int:
    """The index of the argument `regime`."""
    names = program.regime_names
    if not names:
        if regime is None:
            return 0
        raise ValueError(f"regime is {show(regime)}, but this problem has none. Leave it out.")
    if regime is None:
        raise ValueError(f"This problem has regimes: give regime= one of {listing(names)}.")
    if isinstance(regime, str):
        return names.index(regime if regime in names else checks.option("regime", regime, names))
    return checks.positive_int("The index of the regime", regime, least=0, most=len(names) - 1)


def checked_regimes(program: Program, regime: Any, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The indices of one regime, or of an array that broadcasts against queries of that shape."""
    if isinstance(regime, str) or not np.iterable(regime) or not program.regime_names:
        return np.array(checked_regime(program, regime))
    given = np.asarray(regime, dtype=object)
    _check_broadcast("regime", "regime", given.shape, shape)
    labels = given.ravel().tolist()
    try:
        indices = {label: checked_regime(program, label) for label in dict.fromkeys(labels)}
    except TypeError:
        raise ValueError(f"regime must hold names or indices, but got {show(regime)}.") from None
    return np.array([indices[label] for label in labels], np.intp).reshape(given.shape)


def time_slack(t: Any, horizon: float) -> float:
    """How far rounding may have moved a time from the one that was meant."""
    precision = 1e-6 if np.asarray(t).dtype == np.float32 else _ROUNDING
    return precision * horizon if math.isfinite(horizon) else 0.0


def checked_times(
    program: Program, keep: tuple[float, ...] | None, t: Any, leading: tuple[int, ...] = ()
) -> Floats:
    """The argument `t`, which must broadcast against points with the `leading` shape."""
    times, horizon = checks.float_array("t", t), program.horizon
    slack = max(time_slack(t, horizon), SAME_DATE * horizon if program.has_events else 0)
    for time in times[~((times >= -slack) & (times <= horizon + slack))]:
        raise ValueError(f"t must be a time from 0 to the horizon, {horizon:g}, but got {time}.")
    _check_broadcast("t", "time", times.shape, leading)
    if math.isinf(horizon):
        return np.zeros_like(times)
    if keep is None:
        return np.asarray(np.clip(times, 0, horizon))
    kept = np.sort(keep)
    nearest = kept[np.searchsorted((kept[1:] + kept[:-1]) / 2, times)]
    for time in times[np.abs(times - nearest) > slack]:
        raise ValueError(
            f"t = {time} was not kept: this solution holds only keep={show(list(keep))}. "
            "Solve again with that time in `keep`, or without `keep`."
        )
    return np.asarray(nearest)


def chosen_events(program: Program, times: Floats, event: Any) -> dict[float, int]:
    """For each of the times, the event that `decision` is asked about."""
    calendar, found = program.calendar, {}
    names = calendar.control_names
    if not any(names):
        raise ValueError("This problem has no event with controls to decide. Ask for its policy.")
    if event is not None:
        event = checks.positive_int("event", event, least=0, most=len(names) - 1)
        if not names[event]:
            raise ValueError(f"events[{event}] has no controls, so nothing is decided in it.")
    wanted = [k for k in range(len(names)) if names[k] and event in (None, k)]
    for t in np.unique(times).tolist():
        if not (own := [k for k in calendar.agenda.get(t, ()) if k in wanted]):
            dates = np.concatenate([calendar.schedules[k] for k in wanted])
            subject = "No event with controls is" if event is None else f"events[{event}] is not"
            nearest = dates[np.argsort(abs(dates - t))[:1]]
            remedy = "".join(f" The nearest date is {date:.12g}." for date in nearest)
            raise ValueError(f"{subject} on t = {t:.12g}.{remedy}")
        found[t] = own[0]
    if len({len(names[k]) for k in found.values()}) > 1:
        raise ValueError("The events of these dates have different controls. Name one with event=.")
    return found


def checked_region(states: Mapping[str, Any], region: Any) -> dict[str, tuple[float, float]]:
    """The ranges that the argument `region` gives, within those of the `states`."""
    ranges = {}
    for name, ends in _named_ranges(list(states), region).items():
        low, high = states[checks.known_name("region", name, states)]
        label = f"region[{name!r}]"
        pair = (ends, ends) if isinstance(ends, Real) else checks.pair(label, ends)
        first, last = (checks.number(f"An end of {label}", end) for end in pair)
        if first > last:
            raise ModelError(
                f"{label} must have low <= high, but got ({first}, {last}). Swap them."
            )
        slack = 1e-7 * (high - low)
        reach = (low if first == -math.inf else first, high if last == math.inf else last)
        if min(reach) < low - slack or max(reach) > high + slack:
            raise ModelError(
                f"{label} must lie in the box's ({low}, {high}), but got ({first}, {last}). "
                "Narrow it, or widen the box."
            )
        ranges[name] = (min(max(first, low), high), min(max(last, low), high))
        if isinstance(states[name], Integers):
            ranges[name] = math.ceil(ranges[name][0] - slack), math.floor(ranges[name][1] + slack)
            if ranges[name][0] > ranges[name][1]:
                raise ModelError(f"{label} holds no whole number: got ({first}, {last}). Widen it.")
    return ranges


def _named_ranges(names: Sequence[str], region: Any) -> dict[str, Any]:
    """Without names, there must be a pair for each state."""
    if region is None:
        return {}
    if isinstance(region, list | tuple | np.ndarray):
        pairs = np.atleast_2d(checks.float_array("region", region))
        if pairs.shape == (len(names), 2):
            return dict(zip(names, pairs, strict=True))
    return checks.named("region", region, f"{{{names[-1]!r}: (low, high)}}")


def _check_broadcast(name: str, noun: str, shape: tuple[int, ...], other: tuple[int, ...]) -> None:
    try:
        np.broadcast_shapes(shape, other)
    except ValueError:
        raise ValueError(
            f"{name} has shape {shape}, which does not broadcast against the points' {other}. "
            f"Give one {noun}, or one for each point."
        ) from None
