"""Policy iteration, with implicit steps in time that grow without bound.

A round searches the controls once, and solves `(shift + 1 - P) δ = S v - v` for a correction. That
is an implicit step of `1 / shift` sweeps, so the iterates follow the values of ever longer
horizons, whatever the discount. Once the shift is negligible, it is Howard's method.

High-order weights may keep it from converging, so it goes through stages until one does.
"""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from costogo.engine.infeasible import is_infeasible
from costogo.errors import NoFiniteValueError
from costogo.model.checks import Floats
from costogo.solver.fixed.state import State
from costogo.solver.fixed.stationary import constants
from costogo.solver.fixed.stationary.constants import LAST_STAGE, Stage
from costogo.solver.fixed.stationary.cost import Cost
from costogo.solver.fixed.stationary.linear import Krylov, Solve, directly, factors_of
from costogo.solver.fixed.stationary.roughness import rough_nodes
from costogo.solver.fixed.stationary.step import BlendedStep

log = logging.getLogger("costogo")
# The slices of a state: where each stage starts from, and the best iterate so far.
START, BEST = 0, 1


class Task(NamedTuple):
    scale: float
    """The problem's time scale, in sweeps."""
    aim: float
    """The error that the tolerance allows it."""
    cost: Cost
    may_rest: bool
    """Whether paths may come to rest for ever at no cost."""
    is_guess: bool = False


class PolicyIteration:
    def __init__(self, step: BlendedStep, state: State, task: Task) -> None:
        assert state.iteration is not None
        self._step, self._state, self._now, self._task = step, state, state.iteration, task
        self._scheme = step.subdomain.scheme

    def rounds(self) -> Iterator[int]:
        """Advances the state to the fixed point, and yields each round's sweeps."""
        state, step = self._state, self._step
        self._blend()
        while not state.is_done:
            before, state.unbounded_optima = step.sweeps, 0  # those of earlier rounds are forgotten
            self._round()
            state.evaluations += step.take_counters()
            if state.is_done:
                state.slices, state.filled = state.values[None], 1
            yield step.sweeps - before

    def _round(self) -> None:
        state, now, step = self._state, self._now, self._step
        values, sweeps = state.values, max(self._sweeps, 1)
        stepped = step.swept(values, state.policy, "sweep")
        if self._front_moves(values, stepped):
            # Its place is no solution of a linear system, so it is marched.
            count = math.ceil(math.sqrt(self._task.scale))
            state.slices[START] = values[...] = step.swept(stepped, state.policy, "sweep", count)
            return
        stepped = step.swept(stepped, state.policy, "frozen", sweeps - 1)
        is_feasible = ~(is_infeasible(stepped) | is_infeasible(values))
        solve, is_direct = self._solver()
        with np.errstate(invalid="ignore"):
            correction = solve(np.where(is_feasible, stepped - values, 0.0))
        corrected = np.where(is_feasible, values + correction, stepped)
        change, (size, spread) = step.largest(np.abs(correction)), self._extent(corrected)
        now.rounds, now.all_rounds = now.rounds + 1, now.all_rounds + 1
        relaxation = now.relaxation if size < 1e100 else -1
        is_due = now.shift * relaxation > constants.NEGLIGIBLE or not relaxation
        if relaxation >= 0 and (is_direct or is_due):
            relaxation = sweeps * self._relaxation(solve, corrected, is_feasible)
        now.has_krylov_failed |= bool(
            self._sweeps and isinstance(solve, Krylov) and solve.has_failed
        )
        log.debug(
            "round %d: shift %.1e, relaxation %.2g, correction %.2g",
            now.rounds,
            now.shift,
            relaxation,
            change,
        )
        if relaxation > 0:
            self._weigh(math.copysign(change, step.largest(correction) - change))
            if (weight := abs(now.weight)) < 1:
                corrected = np.where(is_feasible, values + weight * correction, stepped)
            values[...], now.relaxation = corrected, relaxation
            if change > constants.STALE * spread:
                state.policy[...] = np.nan
            self._judge(change, spread)
        else:
            self._retreat(stepped)

    @property
    def _sweeps(self) -> int:
        """In a product of Krylov's method, or 0. Sweeps may be unstable where factors are not."""
        cost, has_failed = (
            self._task.cost,
            self._now.stage > Stage.OWN or self._now.has_krylov_failed,
        )
        return 0 if has_failed and cost.may_factorise else cost.sweeps

    def _solver(self) -> tuple[Solve, bool]:
        """With whether it is direct. An inexact matrix only preconditions Krylov's method."""
        step, state, shift, sweeps = self._step, self._state, self._now.shift, self._sweeps
        at = state.values, state.policy
        if sweeps:
            return Krylov(step, at, shift * sweeps, sweeps, None), False
        factors = factors_of(step, *at, shift)
        is_cubic = self._scheme.mesh.interpolation in ("spline", "monotone")
        is_cubic &= self._now.stage != Stage.LINEAR
        if is_cubic or self._scheme.program.order_read >= 0:
            return Krylov(step, at, shift, 1, factors), False
        return directly(step, factors), True

    def _weigh(self, change: float) -> None:
        """Under-relaxes while corrections turn back without falling.

        The truncation is linear only in pieces, and whole corrections may pass over the right one.
        """
        now, weight = self._now, abs(self._now.weight)
        if now.stage == Stage.LINEAR or now.least_shift or now.reversals > constants.REVERSALS:
            weight = 1.0
        elif change * now.weight > 0 or abs(change) < constants.PROGRESS * now.least_change:
            weight = min(weight / constants.PROGRESS, 1.0)
        else:
            weight *= constants.UNDER_RELAXATION
            now.reversals, now.stalled = now.reversals + 1, 0
        now.weight = math.copysign(weight, change)

    def _judge(self, change: float, spread: float) -> None:
        """Bounds the error that is left, and ends the stage or changes the length of the step."""
        state, now = self._state, self._now
        left, is_linear = min(now.shift * now.relaxation, 1.0), now.stage == Stage.LINEAR
        bound, fades = math.inf, left < constants.SLOWEST
        if fades:
            ratio = min(change / now.last_change if now.last_change else 1, constants.SLOWEST_FALL)
            bound = change * max(left / (1 - left) + ratio / (1 - ratio), constants.LEAST_LEFT)
        if not is_linear:
            self._remember(change, bound, spread)
        is_over = now.rounds >= constants.MOST_ROUNDS
        is_over |= now.shift == constants.LEAST_SHIFT and left > constants.LASTING
        is_over |= self._has_stalled(change, left) and not self._damp(spread)
        if is_linear and (is_over or bound <= constants.OF_A_GUESS * spread):
            if not (fades or self._task.may_rest):
                self._refuse()
                return
            state.slices[START] = state.values if fades else 0
            self._begin(Stage.BLENDED if now.is_rough else Stage.OWN_AGAIN)
        elif bound <= self._aim(spread):
            now.error_bound, now.is_at_rest, state.is_done = bound, False, True
        elif is_over:
            self._give_up()

    def _has_stalled(self, change: float, left: float) -> bool:
        """Lengthens the step while that gains. From then on, the corrections should fall."""
        now = self._now
        is_growing = left > 1 / constants.GROWTH**2 and now.shift > now.least_shift
        if left > constants.NEGLIGIBLE:
            growth = constants.GROWTH ** (1 if is_growing else 3)
            now.shift = max(now.shift / growth, now.least_shift, constants.LEAST_SHIFT)
        has_gained = is_growing or change < constants.PROGRESS * now.least_change
        if has_gained:
            now.least_change = math.inf if is_growing else change
        now.last_change, now.stalled = change, 0 if has_gained else now.stalled + 1
        patience = constants.PATIENCE * (1 + (now.stage == Stage.LINEAR))
        return now.stalled * max(1 - left, 1 - constants.SLOWEST) > patience

    def _damp(self, spread: float) -> bool:
        """Shortens the steps for good, if no other weights are left to try.

        Extrapolation at an open face may make policies cycle, which marching does not.
        """
        now = self._now
        is_last = now.stage in (Stage.LINEAR, LAST_STAGE) or now.least_shift
        if (
            not is_last
            or self._is_near(spread)
            or now.shift * now.relaxation > constants.MOST_DAMPING
        ):
            return False
        now.shift = now.least_shift = max(constants.GROWTH * now.shift, 1 / now.relaxation)
        now.least_change, now.stalled = math.inf, 0
        return True

    def _is_near(self, spread: float) -> bool:
        enough = min(constants.STALLED_PRECISION * spread, constants.PATIENCE * self._task.aim)
        return self._now.is_at_rest or self._now.error_bound <= max(enough, self._aim(spread))

    def _remember(self, change: float, bound: float, spread: float) -> None:
        """A pause in the growth of the values is no limit if they then converge to another."""
        state, now = self._state, self._now
        slight = constants.AT_REST if self._task.may_rest else constants.PRECISION
        is_at_rest = math.isinf(bound) and not now.least_shift and change <= slight * spread
        bound = constants.GROWTH * change if is_at_rest else bound
        if bound < now.error_bound or (now.is_at_rest and not is_at_rest and bound < math.inf):
            now.error_bound, now.is_at_rest, state.slices[BEST] = bound, is_at_rest, state.values

    def _retreat(self, stepped: Floats) -> None:
        """Under this policy a change grows, and so long a step would turn its sign."""
        state, now = self._state, self._now
        now.retreats += 1
        if now.retreats > constants.RETREATS[now.stage == Stage.LINEAR]:
            self._give_up()
            return
        now.shift = max(now.shift * constants.GROWTH**2, 1 / self._task.scale / constants.GROWTH**2)
        now.relaxation = now.last_change = 0.0
        state.values[...] = stepped

    def _give_up(self) -> None:
        """Takes the best iterate if that will do, or if no stage is left."""
        state, now = self._state, self._now
        spread = self._extent(state.slices[BEST])[1]
        is_near, is_last = self._is_near(spread), now.stage in (Stage.LINEAR, LAST_STAGE)
        if is_last and now.error_bound > spread and not is_near:
            self._refuse()
        elif is_near or is_last:
            state.values[...], state.is_done = state.slices[BEST], True
            if now.is_at_rest or not now.relaxation:
                now.relaxation = constants.GROWTH * self._task.scale
        else:
            self._begin(now.stage + 1)

    def _refuse(self) -> None:
        """An open face may lead a first guess astray, so only a start from nothing is believed."""
        state, now = self._state, self._now
        if not now.is_warm:
            raise NoFiniteValueError
        state.slices[START], now.is_warm, now.least_shift = 0, False, 0.0
        now.first_shift, now.relaxation = 1 / self._task.scale, math.inf
        self._begin(Stage.OWN)

    def _begin(self, stage: int) -> None:
        state, now = self._state, self._now
        state.values[...] = state.slices[START]
        if now.stage != Stage.LINEAR or not now.shift * now.relaxation < constants.LASTING:
            now.shift, now.relaxation = max(now.first_shift, now.least_shift), 0.0
        now.stage, now.first_shift, now.last_change, now.least_change = (
            stage,
            now.shift,
            0.0,
            math.inf,
        )
        now.rounds = now.stalled = now.retreats = now.reversals = 0
        now.weight = 1.0
        self._blend()
        log.debug(
            "stage %d, linear %.2f",
            stage,
            np.mean(self._step.is_linear) if state.values.size else 0,
        )

    def _blend(self) -> None:
        step, now = self._step, self._now
        step.is_linear = now.stage == Stage.LINEAR
        if now.stage >= Stage.BLENDED or (now.is_rough and now.stage == Stage.OWN):
            whole = step.gathered(self._state.slices[START])
            least = constants.KINKS[max(now.stage - Stage.BLENDED, 0)]
            with step.ranks.together():
                rough = (
                    None
                    if whole is None
                    else rough_nodes(self._scheme.mesh, whole, least).astype(float)
                )
            step.is_linear = step.scattered(rough) > 0

    def _aim(self, spread: float) -> float:
        if self._task.is_guess:
            return constants.OF_A_GUESS * spread
        share = constants.PRECISION if math.isinf(self._task.aim) else constants.STALLED_PRECISION
        return min(self._task.aim, share * spread)

    def _relaxation(self, solve: Solve, values: Floats, is_feasible: NDArray[np.bool_]) -> float:
        """The steps that a change to the values lasts for, in sum; negative if it grows.

        One change is even. Another is shaped like the values, since those may grow without bound.
        """
        sizes, longest = np.where(is_feasible, np.abs(values), 0), 1.0
        for change in is_feasible.astype(float), sizes / (self._step.largest(sizes) or 1):
            total = solve(change)
            top, depth = self._step.largest(total), self._step.largest(-total)
            if not depth <= top / 2 + 1 < math.inf:
                return -1
            longest = max(longest, top)
        return longest

    def _front_moves(self, old: Floats, new: Floats) -> bool:
        """The edge of the infeasible set moves for many sweeps between two nodes."""
        lost, was_lost = is_infeasible(new), is_infeasible(old)
        has_moved = (lost != was_lost).any() or (new > 1.001 * old).any(where=lost)
        is_early = self._state.steps < constants.LONGEST_FRONT * self._task.scale
        return bool(self._step.largest(np.array([has_moved and is_early], float)))

    def _extent(self, values: Floats) -> tuple[float, float]:
        """The size of the feasible values, and their range, which is never next to nothing."""
        some = np.nan_to_num(values[~is_infeasible(values)], nan=np.inf)
        ends = np.array([some.max(initial=-np.inf), -some.min(initial=np.inf)])
        top, depth = self._step.ranks.largest(ends).tolist()
        size = max(top, depth, 0.0)
        return size, max(top + depth, 0.0) + constants.FLAT * size
