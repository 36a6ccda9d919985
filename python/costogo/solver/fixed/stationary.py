"""The infinite horizon: the fixed point of the Bellman step.

Longer steps find a first guess. Then each round searches the controls once and follows that policy
for a number of cheap sweeps, and Anderson's method combines the last few rounds. If a change to the
values fades within `n` sweeps, the error is at most `n` times the change of one sweep; the
iteration stops on that bound. Where the policy oscillates, combining rounds can do lasting harm,
and the iteration then starts again without it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from costogo.analysis import Analysis
from costogo.engine import Subdomain
from costogo.engine.infeasible import is_infeasible
from costogo.engine.subdomain import SearchMode
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.solver.fixed.state import IterationState, State
from costogo.value.function import ValueFunction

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
_LONGEST_RELAXATION = 300
# Where the iteration stops: of the values' range, or of `tol` if that asks for more.
_PRECISION, _OF_TOLERANCE = 1e-6, 0.02


class _Change(NamedTuple):
    largest: float
    size: float
    """Of the values."""
    spread: float
    """Between the least and the greatest of them."""
    has_infeasible: bool
    is_moving: bool
    """Whether the edge of the infeasible set is."""


class StationarySolver:
    """Finds the fixed points of one solve's runs, each from the one before."""

    def __init__(
        self, analysis: Analysis, tol: float | None, guess: Callable[[int, Floats], Floats] | None
    ) -> None:
        """A `guess` gives the values of a regime at some points, for the first run."""
        program, self._sizes = analysis.program, analysis.sizes
        self._time_scale = analysis.time_scale
        ends = program.has_stopping or "dirichlet" in np.ravel(program.faces)
        if not (ends or self._sizes.is_ever_discounted):
            raise ModelError(
                "With horizon=np.inf the payoffs add up for ever, so this problem has no finite "
                "value. Give a positive discount, a Dirichlet face at which the process ends, or a "
                "horizon."
            )
        self._aim = _OF_TOLERANCE * (tol or math.inf)
        self._given = guess
        self._latest: ValueFunction | None = None
        self._relaxation_time: float | None = None
        self._is_plain = False

    def first_state(self, subdomain: Subdomain, dt: float) -> State:
        guess, scale = self._guess(subdomain), self._time_scale / dt
        with subdomain.ranks.together():
            values = np.zeros(subdomain.shape) if guess is None else guess
            slices = np.empty((2 * DEPTH, *subdomain.shape))
            state = State(values=values, policy=subdomain.blank_policy(), slices=slices)
        level = _top_level(scale) if guess is None else 0
        state.iteration = _begin_level(subdomain, level, scale, 1e-3, self._is_plain)
        return state

    def iterate(self, subdomain: Subdomain, dt: float, state: State) -> Iterator[int]:
        """Advances a state to the fixed point, and yields each round's sweeps."""
        relaxation = self._relaxation_time and self._relaxation_time / dt
        return _Iteration(subdomain, dt, state, self._time_scale / dt, relaxation).rounds(self._aim)

    def accept(
        self, function: ValueFunction, iteration: IterationState, *, is_next_guess: bool
    ) -> None:
        h, rate, least = function.step, self._sizes.discount, self._sizes.least_discount
        # Payoffs that grow just as fast as they are discounted fade only by the step's own error.
        if 2 / (iteration.relaxation * h) < min(rate * h, 0.1) * rate:
            raise _unbounded()
        if is_next_guess:
            self._latest, self._is_plain = function, iteration.is_plain
            # Once the value is known to be finite, a discount bounds how long any change lasts.
            if self._relaxation_time is None and least * self._time_scale > 0.2:
                self._relaxation_time = max(h * iteration.relaxation, 2 / least)

    def _guess(self, subdomain: Subdomain) -> Floats | None:
        """The last fixed point, or else the user's guess, read at the nodes of a new grid."""
        latest = self._latest
        if latest.has_infeasible if latest else self._given is None:
            return None
        read = self._given if latest is None else lambda k, x: latest.read(0.0, k, 0, x)[:, 0]
        assert read is not None
        guess, mesh = np.empty(subdomain.shape), subdomain.mesh
        for index in mesh.chunks():
            points = mesh.points(mesh.unique(index))
            owned, local = subdomain.own(index)
            for regime in range(guess.shape[-1]):
                guess[..., regime][local] = read(regime, points)[owned]
        if latest:
            latest.release()
        return np.where(np.isfinite(guess) & ~is_infeasible(guess), guess, 0.0)


def _top_level(sweeps_in_time_scale: float) -> int:
    return max(0, math.floor(math.log(sweeps_in_time_scale / 2, _RATIO)))


def _begin_level(
    subdomain: Subdomain, level: int, scale: float, reduction: float, is_plain: bool
) -> IterationState:
    """`scale` is the problem's time scale, in sweeps of the shortest step."""
    scale /= _RATIO**level
    # A change that drifts must be followed to its end. Of one that diffuses, Anderson's method
    # needs only the square root of that.
    diffuses = subdomain.program.is_noisy
    sweeps = math.ceil(min(2 * scale, 7 * math.sqrt(scale) if diffuses else math.inf))
    return IterationState(level, sweeps, reduction, relaxation=sweeps, is_plain=is_plain)


@dataclass
class _Iteration:
    subdomain: Subdomain
    dt: float
    state: State
    sweeps_in_time_scale: float
    known_relaxation: float | None
    sweeps: int = 0

    @property
    def now(self) -> IterationState:
        assert self.state.iteration is not None
        return self.state.iteration

    def _restart(self, level: int, reduction: float, *, is_plain: bool) -> None:
        begun = _begin_level(self.subdomain, level, self.sweeps_in_time_scale, reduction, is_plain)
        self.state.iteration, self.state.filled = begun, 0

    def rounds(self, tol: float) -> Iterator[int]:
        """Yields each round's sweeps. Aims at `_PRECISION` times the values' range, or `tol`."""
        state = self.state
        with self.subdomain.ranks.together():
            before = np.empty_like(state.values)
        while not state.is_done:
            now, self.sweeps, before[...] = self.now, 0, state.values
            state.unbounded_optima = 0  # those of earlier rounds are forgotten
            self._sweep(state.values, 1, "sweep")
            change = self._compare(state.values, before)
            self._adjust_round(change)
            is_rounding = not change.largest > 1e-15 * change.size
            has_stalled = now.rounds_since_least > _PATIENCE or is_rounding
            if self._is_diverging(change):
                self._restart_without_anderson()
                yield self.sweeps
                continue
            if now.level > 0:
                is_near = change.largest <= now.reduction * now.first_residual
                if is_near or has_stalled or change.has_infeasible or change.size > 1e100:
                    self._shorten_step(keeps_values=is_near and not change.has_infeasible)
                    yield self.sweeps
                    continue
            elif change.size > 1e100:
                raise _unbounded()
            elif not change.is_moving:
                aim = min(tol, _PRECISION * (change.spread + 1e-7 * change.size))
                self._test(change, aim, has_stalled=has_stalled)
            if state.is_done:
                state.slices, state.filled = state.values[None], 1
            else:
                # A fixed policy could walk into a growing infeasible set, and lose the values.
                mode: SearchMode = "sweep" if change.has_infeasible else "frozen"
                self._sweep(state.values, now.sweeps_per_round, mode)
                self._accelerate(before)
            yield self.sweeps

    def _is_diverging(self, change: _Change) -> bool:
        """Whether Anderson's method may be what keeps the iteration from its end."""
        if self.now.is_plain or change.has_infeasible:
            return False
        is_far = change.largest * self.now.relaxation > _NOISE * change.size
        is_slow = self.now.rounds_since_least > _PATIENCE_WITH_MIXING
        return change.size > 1e100 or (is_far and is_slow)

    def _restart_without_anderson(self) -> None:
        # From nothing, since an Open face may allow other fixed points than marching's limit.
        self.state.values[...] = 0
        self._restart(_top_level(self.sweeps_in_time_scale), 1e-3, is_plain=True)

    def _test(self, change: _Change, aim: float, *, has_stalled: bool) -> None:
        now = self.now
        if has_stalled or change.largest * (self.known_relaxation or now.relaxation) <= aim:
            now.relaxation = self.known_relaxation or self._relaxation(change.size)
            now.error_bound = change.largest * now.relaxation
            self.state.is_done = has_stalled or now.error_bound <= aim

    def _shorten_step(self, *, keeps_values: bool) -> None:
        if not keeps_values:
            self.state.values[...] = 0  # what went wrong may be due to the long step alone
        reduction = 0.05 if keeps_values else 1e-3
        self._restart(self.now.level - 1, reduction, is_plain=self.now.is_plain)

    def _adjust_round(self, change: _Change) -> None:
        """Shortens the rounds if a stale policy does harm, and lengthens them if all is slow."""
        now, residual = self.now, change.largest
        if now.first_residual < 0 or change.is_moving:
            now.first_residual = now.least_residual = now.reference_residual = residual
            now.rounds_since_least = 0
        elif residual > 2 * now.last_residual:
            now.sweeps_per_round = math.ceil(now.sweeps_per_round / 2)
            now.rounds_since_reference, now.reference_residual = 0, residual
            self.state.filled = 0
        elif now.rounds_since_reference > DEPTH:
            is_short = now.sweeps_per_round < 10 * self.sweeps_in_time_scale
            if residual > now.reference_residual / 3 and is_short:
                now.sweeps_per_round *= 2
                self.state.filled = 0
            now.rounds_since_reference, now.reference_residual = 0, residual
        if residual < 0.9 * now.least_residual:
            now.least_residual, now.rounds_since_least = residual, 0
        now.last_residual = residual
        now.rounds_since_reference += 1
        now.rounds_since_least += 1

    def _sweep(self, values: Floats, count: int, mode: SearchMode) -> None:
        # With few bits, every multiple of the step is exact, so all sweeps are the very same.
        fraction, exponent = math.frexp(self.dt * _RATIO**self.now.level)
        dt = math.ldexp(round(fraction * 2**42), exponent - 42)
        for first in range(0, count, 1024):
            times = dt * np.arange(min(1024, count - first), -1, -1.0)
            self.subdomain.march(times, values, self.state.policy, mode)
        self.sweeps += count

    def _compare(self, new: Floats, old: Floats) -> _Change:
        lost, was_lost = is_infeasible(new), is_infeasible(old)
        both = ~(lost | was_lost)
        with np.errstate(invalid="ignore"):
            change = np.abs(new - old).max(where=both, initial=0.0)
            # The edge of the infeasible set moves for many sweeps between two nodes.
            has_moved = (lost != was_lost).any() or (new > 1.001 * old).any(where=lost)
        ends = [new.max(where=both, initial=-np.inf), -new.min(where=both, initial=np.inf)]
        found = np.array([change, *ends, lost.any(), has_moved and self._is_early()], dtype=float)
        change, top, depth, has_infeasible, is_moving = self.subdomain.ranks.largest(found).tolist()
        size, spread = max(top, depth, 0.0), max(top + depth, 0.0)
        return _Change(change, size, spread, bool(has_infeasible), bool(is_moving))

    def _is_early(self) -> bool:
        return self.state.steps < _LONGEST_RELAXATION * max(self.sweeps_in_time_scale, 1)

    def _relaxation(self, size: float) -> float:
        """The sweeps that a change to the values lasts for, in sum, under the present policy.

        One change is even. Another is shaped like the values, since those may grow without bound.
        """
        base, scale = self.state.values.copy(), max(self.sweeps_in_time_scale, 1)
        size, feasible = 1e-3 * (size or 1.0), ~is_infeasible(base)
        # Downward, because stopping would cut off a rise at once, and hide how long it lasts.
        perturbed = [base - size * feasible, base - 1e-3 * np.where(feasible, np.abs(base), 0)]
        count, sweeps = 0, math.ceil(scale / 4)
        while count < _LONGEST_RELAXATION * scale:
            for values in (base, *perturbed):
                self._sweep(values, sweeps, "frozen")
            count = sweeps = count + sweeps
            left = max(self._compare(values, base).largest for values in perturbed) / size
            if left < (0.95 if count < 4 * scale else 1 - 1e-7):
                return 2 * count / (1 - left)
            if not left < 1e3:
                break
        raise _unbounded()

    def _accelerate(self, before: Floats) -> None:
        """Replaces the values by the mixture of the last rounds whose changes cancel best."""
        state, subdomain = self.state, self.subdomain
        is_lost = is_infeasible(state.values).any() or is_infeasible(before).any()
        if self.now.is_plain or subdomain.ranks.largest(np.array([float(is_lost)]))[0]:
            state.filled = 0
            return
        state.slices[:-2] = state.slices[2:]
        state.slices[-2], state.slices[-1] = state.values, state.values - before
        state.filled = min(state.filled + 2, 2 * DEPTH)
        results, changes = state.slices[-state.filled :: 2], state.slices[1 - state.filled :: 2]
        if len(changes) < 2:
            return
        sampled = np.array([subdomain.sample(one, _SAMPLED_NODES).ravel() for one in changes])
        weights = np.linalg.lstsq((sampled[-1] - sampled[:-1]).T, sampled[-1], rcond=1e-7)[0]
        # Ranks on different processors could round the weights differently.
        weights = subdomain.ranks.gather_all(weights)[0]
        if np.abs(weights).sum() < 1e6:
            for weight, result in zip(weights, results[:-1], strict=True):
                state.values += weight * (result - results[-1])


def _unbounded() -> ModelError:
    return ModelError(
        "This problem seems to have no finite value: under the best policy found, the future never "
        "stops counting. Raise the discount above the rate at which the payoffs grow, make sure "
        "that every path can end at a Dirichlet face, or give a finite horizon."
    )
