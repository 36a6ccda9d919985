"""The questions that a user asks of a value function: checked, broadcast and signed."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from costogo import _core
from costogo.engine.infeasible import decode, is_infeasible
from costogo.engine.points import states_of
from costogo.engine.resources import require_memory
from costogo.errors import MissingCodeError
from costogo.model.checks import Floats
from costogo.value.arguments import (
    checked_regime,
    checked_regimes,
    checked_times,
    chosen_events,
    time_slack,
)
from costogo.value.function import Decision, Lookahead, ValueFunction
from costogo.value.record import Record
from costogo.value.report import Report

Regime = ArrayLike | None


class Queries:
    """The part of a `Solution` that plots and datasets read too."""

    def __init__(self, surface: ValueFunction, record: Record) -> None:
        self._function, self._record, self._program = surface, record, surface.program
        # Queries share one interpolant.
        self._lock = threading.RLock()

    @property
    def nodes(self) -> tuple[Floats, ...]:
        """The coordinates along each axis; under MPI, those of this rank's block."""
        return self._function.subdomain.nodes

    @cached_property
    def values(self) -> Floats:
        """The value at `t = 0` on the product of the nodes, with a last axis for any regimes."""
        with self._lock:
            values = self._within_bounds(0.0, decode(self._function.on_nodes(0.0), 1))
        values = self._program.sign * values + 0.0
        values.flags.writeable = False
        return values if self._program.regime_names else values[..., 0]

    @property
    def error(self) -> float | None:
        """The estimated largest error at `t = 0` over `region`; None if the grid was given."""
        return self._record.error

    def error_at(self, t: ArrayLike) -> Any:
        """The estimated largest error over `region` at a stored time; None if the grid was given.

        It is measured at some times, and between two it is the larger.
        """
        record, horizon = self._record, self._program.horizon
        times = checked_times(self._program, record.keep, t, ())
        if record.errors is None:
            return None
        known, errors = record.errors
        before = np.searchsorted(known, times, "right") - 1
        after = np.minimum(np.searchsorted(known, times), len(known) - 1)
        return np.where(times == horizon, 0.0, np.maximum(errors[before], errors[after]))[()]

    @property
    def region(self) -> dict[str, tuple[float, float]]:
        """The part of the box that `error` speaks of."""
        ends = zip(self._program.state_names, self._record.region.tolist(), strict=True)
        return {name: (low, high) for name, (low, high) in ends}

    @property
    def report(self) -> Report:
        """What was done, and what it cost."""
        return self._record.report

    def value(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value, with shape `(...)`; infinite at an infeasible state."""

        def value(t: float, regime: int, points: Floats) -> Floats:
            try:
                values = self._function.value(t, regime, points)
            except MissingCodeError:
                values = decode(self._function.read(t, regime, 0, points)[:, 0], 1)
            return self._within_bounds(t, values)

        return self._program.sign * self._ask(value, t, x, regime, ()) + 0.0

    def gradient(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value's derivatives in the state, with shape `(..., d)`; NaN along an integer."""
        return self._derivative(1, t, x, regime)

    def hessian(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The value's second derivatives in the state, with shape `(..., d, d)`."""
        return self._derivative(2, t, x, regime)

    def policy(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The best controls for going on, with shape `(..., m)`; NaN at an infeasible state.

        An opponent's best replies follow the controller's.
        """
        function, m = self._function, len(self._program.control_names)

        def controls(t: float, regime: int, points: Floats) -> Floats:
            policy = function.blank_policy(len(points))
            cost = function.continuation(t, regime, points, policy, self._lookahead)
            if len(cost) == 1 and cost.item() < _core.INFEASIBLE:
                return policy[:, :m]
            is_lost = is_infeasible(cost)
            is_lost[is_lost] = np.isinf(function.value(t, regime, points[is_lost]))
            return np.where(is_lost[:, None], np.nan, policy[:, :m])

        return self._ask(controls, t, x, regime, (m,))

    def stops(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """Whether it is best to stop now, for the controller or an opponent; shape `(...)`."""

        def stops(t: float, regime: int, points: Floats) -> NDArray[np.bool_]:
            stays = self._switches(t, regime, points) == regime
            return np.asarray(self._choose_first(t, regime, points).stops & stays)

        return self._ask(stops, t, x, regime, (), bool)

    def switches_to(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The index of the regime that it is best to be in, coming from `regime`."""
        return self._ask(self._switches, t, x, regime, (), int)

    def intervention(self, t: ArrayLike, x: Any, regime: Regime = None) -> Any:
        """The controls of the best impulse, with shape `(..., k)`; NaN where it is best to wait."""
        if not self._program.has_impulse:
            raise ValueError("This problem has no impulse to intervene with. Ask for its policy.")
        m, k = len(self._program.control_names), len(self._program.impulse_names)

        def impulse(t: float, regime: int, points: Floats) -> Floats:
            choices = self._choose(t, regime, points)
            return np.where(choices.intervenes[:, None], choices.policy[:, m:], np.nan)

        return self._ask(impulse, t, x, regime, (k,))

    def decision(
        self, t: ArrayLike, x: Any, event: int | None = None, regime: Regime = None
    ) -> Any:
        """The best controls of an event on a date, with shape `(..., k)`; NaN if none is feasible.

        `x` is the state when that event's turn comes. `event` is its index in the problem's list;
        by default, the first of that date that has controls.
        """
        with self._function.subdomain.ranks.together():
            events = chosen_events(self._program, self._times(t), event)
        names = self._program.calendar.control_names[next(iter(events.values()))] if events else ()

        def best(t: float, regime: int, points: Floats) -> Floats:
            costs, z = self._function.decide(t, events[t], regime, points, "query")
            return np.where(np.isinf(costs)[:, None], np.nan, z)

        return self._ask(best, t, x, regime, (len(names),))

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self._function.lookahead, "query")

    def _within_bounds(self, t: float, values: Floats) -> Floats:
        analysis = self._function.analysis
        if analysis is None or not self._record.is_clipped:
            return values
        low, high = analysis.bounds.at(t)
        if values.size == 1 and low <= values.item() <= high:
            return values
        return np.where(np.isinf(values), values, np.minimum(np.maximum(values, low), high))

    def _derivative(self, order: int, t: ArrayLike, x: Any, regime: Regime) -> Any:
        exists = ~np.array(self._program.integer)
        exists = np.outer(exists, exists) if order == 2 else exists

        def read(t: float, regime: int, points: Floats) -> Floats:
            found = self._function.read(t, regime, order, points).reshape(-1, *exists.shape)
            return np.where(exists, self._program.sign * found + 0.0, np.nan)

        return self._ask(read, t, x, regime, (len(self._program.box),) * order)

    def _choose(self, t: float, regime: int, points: Floats) -> Decision:
        policy = self._function.blank_policy(len(points))
        return self._function.choose(t, regime, points, policy, self._lookahead)

    def _choose_first(self, t: float, regime: int, points: Floats) -> Decision:
        policy = self._function.blank_policy(len(points))
        return self._function.choose_before_events(t, regime, points, policy, self._lookahead)

    def _switches(self, t: float, regime: int, points: Floats) -> NDArray[np.intp]:
        current, prices = (
            np.full(len(points), regime),
            self._function.scheme.switching_prices(t, points),
        )
        reachable = np.flatnonzero(np.isfinite(prices[:, regime]).any(axis=0))
        costs = np.full((len(points), self._function.scheme.regimes), np.inf)
        for other in reachable if len(reachable) > 1 else ():
            costs[:, other] = self._choose_first(t, int(other), points).cost
        return self._function.best_regime(costs, current, prices)

    def _times(self, t: ArrayLike, leading: tuple[int, ...] = ()) -> Floats:
        program, times = self._program, checked_times(self._program, self._record.keep, t, leading)
        return self._function.dates.meant(
            program.calendar.meant(times, time_slack(t, program.horizon))
        )

    @cached_property
    def _has_set_times(self) -> bool:
        """Whether a time may stand for another that is near."""
        has_instants = bool(len(self._function.dates.instants))
        return self._function.has_dates or has_instants or self._record.keep is not None

    @cached_property
    def _box(self) -> list[list[float]]:
        return [*self._program.box.tolist()]

    def _one_point(self, t: Any, x: Any) -> list[float] | None:
        """Its coordinates, if plain numbers name one time and place that need no further check."""
        if self._function.subdomain.ranks.size > 1:
            return None
        if not (isinstance(t, float | int) and 0 <= t <= self._program.horizon and t < math.inf):
            return None
        point = x.tolist() if type(x) is np.ndarray and x.dtype == float and x.ndim < 2 else x
        point = [point] if len(self._box) == 1 else point
        if type(point) not in (list, tuple) or len(point) != len(self._box):
            return None
        for one, (low, high), is_whole in zip(point, self._box, self._program.integer, strict=True):
            if not (isinstance(one, float | int) and low <= one <= high) or (is_whole and one % 1):
                return None
        return [*map(float, point)]

    def _ask(
        self,
        question: Callable[[float, int, Floats], Any],
        t: ArrayLike,
        x: Any,
        regime: Regime,
        trailing: tuple[int, ...],
        kind: type = float,
    ) -> Any:
        """Checks the arguments, asks once for each time and regime, and shapes the answers."""
        program = self._program
        if (point := self._one_point(t, x)) and (regime is None or isinstance(regime, str | int)):
            index = checked_regime(program, regime)
            time = float(self._times(t)) if self._has_set_times else float(t)  # type: ignore[arg-type]
            with self._lock:
                return question(time, index, np.array([point])).reshape(trailing)[()]
        ranks = self._function.subdomain.ranks
        with ranks.together():
            points, leading = states_of(program, x)
            times = self._times(t, leading)
            indices = checked_regimes(program, regime, np.broadcast_shapes(times.shape, leading))
            shape, d = np.broadcast_shapes(times.shape, indices.shape, leading), points.shape[1]
            needed = 8 * math.prod(shape) * (2 * d + 4 + 3 * math.prod(trailing))
            require_memory(needed, "This query", "Ask about fewer points at a time.")
        ranks.require_same("A query", question.__qualname__, trailing, times, indices, points)
        points = np.broadcast_to(points.reshape(*leading, d), (*shape, d)).reshape(-1, d)
        answers: NDArray[Any] = np.empty((len(points), *trailing), dtype=kind)
        with self._lock:
            for time, index, some in _groups(times, indices, shape):
                answer = question(time, index, np.ascontiguousarray(points[some]))
                answers[some] = answer.reshape(len(answer), *trailing)
        return answers.reshape((*shape, *trailing))[()]


def _groups(
    times: Floats, indices: NDArray[np.intp], shape: tuple[int, ...]
) -> Iterator[tuple[float, int, Any]]:
    """Each time and regime that is asked about, with the places of its points among all."""
    if not math.prod(shape):
        return
    if times.size == indices.size == 1:
        yield times.item(), indices.item(), slice(None)
        return
    each = [np.broadcast_to(one, shape).ravel() for one in (indices, times)]
    order = np.lexsort(each)
    changes = np.logical_or(*(np.diff(one[order]) != 0 for one in each))
    for some in np.split(order, 1 + np.flatnonzero(changes)):
        yield float(each[1][some[0]]), int(each[0][some[0]]), some
