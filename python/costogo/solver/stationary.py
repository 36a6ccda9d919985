"""The infinite horizon: the fixed point of the Bellman step.

Longer steps find a first guess. Then each round searches the controls once and follows that policy
for a leg of cheap sweeps, and Anderson's method combines the last few rounds. If a change to the
values fades within `n` sweeps, the error is at most `n` times the change of one sweep; the
iteration stops on that bound. Where the policy swings, combining rounds can do harm for good, and
the iteration then starts again without it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from costogo.engine import Part
from costogo.engine.infeasible import is_infeasible
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.solver.state import State

DEPTH = 5
"""The rounds that are combined. Each takes two slices: its result, and the change that it made."""
_SAMPLED_NODES = 20_000
# Between the steps of one level and the next.
_RATIO = 4
# Rounds without a new least residual, after which no more is to be had.
_PATIENCE = 40
# The same, after which Anderson's method is given up, unless the residual is the search's noise.
_PATIENCE_WITH_MIXING, _NOISE = 12, 1e-5
# In units of the problem's time scale: a change that outlives this is taken never to fade.
_FOR_EVER = 300


class _Change(NamedTuple):
    largest: float
    size: float
    """Of the values."""
    spread: float
    """Between the least and the greatest of them."""
    has_infeasible: bool
    is_moving: bool
    """Whether the edge of the infeasible set is."""


def first_state(
    part: Part, guess: Floats | None, dt: float, time_scale: float, *, is_plain: bool = False
) -> State:
    """A plain iteration does without Anderson's method."""
    level = _top_level(time_scale / dt) if guess is None else 0
    with part.ranks.together():
        state = State(
            values=np.zeros(part.shape) if guess is None else guess,
            policy=part.blank_policy(),
            slices=np.empty((2 * DEPTH, *part.shape)),
        )
    _begin_level(part, state, level, time_scale / dt, gain=1e-3)
    if is_plain:
        state.numbers["plain"] = 1
    return state


def _top_level(sweeps_in_time_scale: float) -> int:
    return max(0, math.floor(math.log(sweeps_in_time_scale / 2, _RATIO)))


def _begin_level(part: Part, state: State, level: int, scale: float, gain: float) -> None:
    """`scale` is the problem's time scale, in sweeps of the shortest step."""
    scale /= _RATIO**level
    # A change that drifts must be followed to its end. Of one that diffuses, Anderson's method
    # needs only the square root of that.
    diffuses = any(regime["noise"] for regime in part.scheme.program.structure["regimes"])
    leg = math.ceil(min(2 * scale, 7 * math.sqrt(scale) if diffuses else math.inf))
    state.numbers |= {"level": level, "leg": leg, "gain": gain, "memory": leg, "idle": 0}
    state.numbers |= {"first": -1, "last": -1, "least": -1, "mark": -1, "smooth": 0}
    state.filled = 0


class Iteration:
    """Advances a state to the fixed point. `lasting` is how long a change lasts, if known."""

    def __init__(
        self, part: Part, dt: float, time_scale: float, state: State, lasting: float | None
    ) -> None:
        self.known_memory = lasting and lasting / dt
        self.part = part
        self.dt = dt
        self.state = state
        self.numbers = state.numbers
        self.sweeps_in_time_scale = time_scale / dt
        self.sweeps = 0

    def settle(self, tol: float, precision: float) -> Iterator[int]:
        """Yields each round's sweeps. Aims at `precision` times the values' range, or `tol`."""
        state, numbers = self.state, self.numbers
        with self.part.ranks.together():
            before = np.empty_like(state.values)
        while not state.is_done:
            self.sweeps, before[...] = 0, state.values
            self._sweep(state.values, 1, is_frozen=False)
            change = self._compare(state.values, before)
            self._adjust_leg(change)
            is_stuck = numbers["idle"] > _PATIENCE or not change.largest > 1e-15 * change.size
            if self._is_astray(change):
                self._start_plainly()
                yield self.sweeps
                continue
            if numbers["level"] > 0:
                is_near = change.largest <= numbers["gain"] * numbers["first"]
                if is_near or is_stuck or change.has_infeasible or change.size > 1e100:
                    self._shorten_step(keeps_values=is_near and not change.has_infeasible)
                    yield self.sweeps
                    continue
            elif change.size > 1e100:
                raise unbounded()
            elif not change.is_moving:
                self._test(
                    change,
                    min(tol, precision * (change.spread + 1e-7 * change.size)),
                    is_stuck=is_stuck,
                )
            if state.is_done:
                state.slices, state.filled = state.values[None], 1
            else:
                # A fixed policy could walk into a growing infeasible set, and lose the values.
                self._sweep(state.values, int(numbers["leg"]), is_frozen=not change.has_infeasible)
                self._accelerate(before)
            yield self.sweeps

    def _is_astray(self, change: _Change) -> bool:
        """Whether Anderson's method may be what keeps the iteration from its end."""
        if "plain" in self.numbers or change.has_infeasible:
            return False
        is_far = change.largest * self.numbers["memory"] > _NOISE * change.size
        return change.size > 1e100 or (is_far and self.numbers["idle"] > _PATIENCE_WITH_MIXING)

    def _start_plainly(self) -> None:
        # From nothing, since an Open face may allow other fixed points than marching's limit.
        self.state.values[...], self.numbers["plain"] = 0, 1
        scale = self.sweeps_in_time_scale
        _begin_level(self.part, self.state, _top_level(scale), scale, gain=1e-3)

    def _test(self, change: _Change, aim: float, *, is_stuck: bool) -> None:
        numbers = self.numbers
        if is_stuck or change.largest * (self.known_memory or numbers["memory"]) <= aim:
            numbers["memory"] = self.known_memory or self._memory(change.size)
            numbers["bound"] = change.largest * numbers["memory"]
            self.state.is_done = is_stuck or numbers["bound"] <= aim

    def _shorten_step(self, *, keeps_values: bool) -> None:
        if not keeps_values:
            self.state.values[...] = 0  # what went wrong may be due to the long step alone
        level, gain = int(self.numbers["level"]) - 1, 0.05 if keeps_values else 1e-3
        _begin_level(self.part, self.state, level, self.sweeps_in_time_scale, gain)

    def _adjust_leg(self, change: _Change) -> None:
        """Shortens the legs if a stale policy does harm, and lengthens them if all is slow."""
        numbers, residual = self.numbers, change.largest
        if numbers["first"] < 0 or change.is_moving:
            numbers |= {"first": residual, "least": residual, "mark": residual, "idle": 0}
        elif residual > 2 * numbers["last"]:
            numbers |= {"leg": math.ceil(numbers["leg"] / 2), "smooth": 0, "mark": residual}
            self.state.filled = 0
        elif numbers["smooth"] > DEPTH:
            if residual > numbers["mark"] / 3 and numbers["leg"] < 10 * self.sweeps_in_time_scale:
                numbers["leg"] *= 2
                self.state.filled = 0
            numbers |= {"smooth": 0, "mark": residual}
        if residual < 0.9 * numbers["least"]:
            numbers |= {"least": residual, "idle": 0}
        numbers |= {"last": residual, "smooth": numbers["smooth"] + 1, "idle": numbers["idle"] + 1}

    def _sweep(self, values: Floats, count: int, *, is_frozen: bool) -> None:
        # With few bits, every multiple of the step is exact, so all sweeps are the very same.
        fraction, exponent = math.frexp(self.dt * _RATIO ** self.numbers["level"])
        dt = math.ldexp(round(fraction * 2**42), exponent - 42)
        for first in range(0, count, 1024):
            times = dt * np.arange(min(1024, count - first), -1, -1.0)
            self.part.march(times, values, self.state.policy, "frozen" if is_frozen else "sweep")
        self.sweeps += count

    def _compare(self, new: Floats, old: Floats) -> _Change:
        lost, was_lost = is_infeasible(new), is_infeasible(old)
        both = ~(lost | was_lost)
        with np.errstate(invalid="ignore"):
            change = np.abs(new - old).max(where=both, initial=0.0)
            # The edge of the infeasible set moves for many sweeps between two nodes.
            has_moved = (lost != was_lost).any() or (new > 1.001 * old).any(where=lost)
        ends = [new.max(where=both, initial=-np.inf), -new.min(where=both, initial=np.inf)]
        found = np.array([change, *ends, lost.any(), has_moved and self._is_young()], dtype=float)
        change, top, depth, has_infeasible, is_moving = self.part.ranks.largest(found).tolist()
        size, spread = max(top, depth, 0.0), max(top + depth, 0.0)
        return _Change(change, size, spread, bool(has_infeasible), bool(is_moving))

    def _is_young(self) -> bool:
        return self.numbers.get("steps", 0) < _FOR_EVER * max(self.sweeps_in_time_scale, 1)

    def _memory(self, size: float) -> float:
        """The sweeps that a change to the values lasts for, in sum, under the present policy.

        One change is even. Another is shaped like the values, since those may grow without bound.
        """
        base, scale = self.state.values.copy(), max(self.sweeps_in_time_scale, 1)
        size, feasible = 1e-3 * (size or 1.0), ~is_infeasible(base)
        # Downward, because stopping would cut off a rise at once, and hide how long it lasts.
        nudged = [base - size * feasible, base - 1e-3 * np.where(feasible, np.abs(base), 0)]
        count, leg = 0, math.ceil(scale / 4)
        while count < _FOR_EVER * scale:
            for values in (base, *nudged):
                self._sweep(values, leg, is_frozen=True)
            count = leg = count + leg
            left = max(self._compare(values, base).largest for values in nudged) / size
            if left < (0.95 if count < 4 * scale else 1 - 1e-7):
                return 2 * count / (1 - left)
            if not left < 1e3:
                break
        raise unbounded()

    def _accelerate(self, before: Floats) -> None:
        """Replaces the values by the mixture of the last rounds whose changes cancel best."""
        state, part = self.state, self.part
        is_lost = is_infeasible(state.values).any() or is_infeasible(before).any()
        if "plain" in self.numbers or part.ranks.largest(np.array([float(is_lost)]))[0]:
            state.filled = 0
            return
        state.slices[:-2] = state.slices[2:]
        state.slices[-2], state.slices[-1] = state.values, state.values - before
        state.filled = min(state.filled + 2, 2 * DEPTH)
        results, changes = state.slices[-state.filled :: 2], state.slices[1 - state.filled :: 2]
        if len(changes) < 2:
            return
        sampled = np.array([part.sample(one, _SAMPLED_NODES).ravel() for one in changes])
        weights = np.linalg.lstsq((sampled[-1] - sampled[:-1]).T, sampled[-1], rcond=1e-7)[0]
        # Ranks on different processors could round the weights differently.
        weights = part.ranks.gather_all(weights)[0]
        if np.abs(weights).sum() < 1e6:
            for weight, result in zip(weights, results[:-1], strict=True):
                state.values += weight * (result - results[-1])


def unbounded() -> ModelError:
    return ModelError(
        "This problem seems to have no finite value: under the best policy found, the future never "
        "stops counting. Raise the discount above the rate at which the payoffs grow, make sure "
        "that every path can end at a Dirichlet face, or give a finite horizon."
    )
