"""Where each run's iteration starts: from the run before, from `start`, or from coarser grids."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from costogo.analysis import Analysis
from costogo.engine import Scheme, Subdomain
from costogo.engine.infeasible import is_infeasible
from costogo.errors import NoFiniteValueError
from costogo.model.checks import Floats
from costogo.solver.fixed.state import IterationState, State
from costogo.solver.fixed.stationary import constants
from costogo.solver.fixed.stationary.cost import Cost, cost_of
from costogo.solver.fixed.stationary.iteration import PolicyIteration, Task
from costogo.solver.fixed.stationary.step import BlendedStep
from costogo.solver.start import Guess
from costogo.value.function import ValueFunction
from costogo.value.history import History

log = logging.getLogger("costogo")
# Of the time scale: the longest step to which that of a coarser grid is raised.
_LONGEST_COARSE_STEP = 1 / 16


class StationarySolver:
    """Finds the fixed points of one solve's runs, each from the one before."""

    def __init__(self, analysis: Analysis, tol: float | None, guess: Guess | None) -> None:
        """A `guess` gives the values of a regime at some points, for the first run."""
        self._analysis, self._time_scale = analysis, analysis.time_scale
        self._aim, self._given = constants.OF_TOLERANCE * (tol or math.inf), guess
        self._latest: ValueFunction | None = None
        self._relaxation_time, self._is_rough, self._is_at_rest = 0.0, False, False
        self._has_krylov_failed = False
        self._may_rest, self._least_rate, self._refusals = False, 0.0, 0
        if analysis.sizes.least_discount <= 0:
            self._may_rest = _may_rest(analysis)

    def cost(self, scheme: Scheme, shape: Sequence[float], dt: float) -> Cost:
        return cost_of(self._analysis, scheme, shape, dt, self._relaxation_time or self._time_scale)

    def first_state(self, subdomain: Subdomain, dt: float) -> State:
        latest, guess = self._latest, self._given
        if latest is None and guess is None and not self._is_at_rest:
            latest = self._on_a_coarser_grid(subdomain, dt)
        if latest is not None:
            guess = lambda k, x: latest.read(0.0, k, 0, x)[:, 0]  # noqa: E731
        # The value at a place of rest stays what it starts as, so a guess would leave its error.
        guess = None if self._is_at_rest else guess
        values = np.zeros(subdomain.shape) if guess is None else _at_nodes(subdomain, guess)
        if latest:
            latest.release()
        shift, lasts = dt / self._time_scale, 0.0 if guess is None else self._relaxation_time / dt
        if (guess is not None and not self._may_rest) or lasts:
            shift = max(constants.NEGLIGIBLE / 2 / (lasts or 1 / shift), constants.LEAST_SHIFT)
        shift = max(shift, self._least_rate * dt)
        now = IterationState(
            is_warm=guess is not None,
            least_shift=self._least_rate * dt,
            shift=shift,
            first_shift=shift,
            relaxation=lasts,
            is_rough=self._is_rough,
            has_krylov_failed=self._has_krylov_failed,
            expected=self._relaxation_time or self._time_scale,
        )
        with subdomain.ranks.together():
            policy, slices = subdomain.blank_policy(), np.array([values, values])
        return State(values=values, policy=policy, slices=slices, filled=2, iteration=now)

    def iterate(
        self, subdomain: Subdomain, dt: float, state: State, *, is_guess: bool = False
    ) -> Iterator[int]:
        """Advances a state to the fixed point, and yields each round's sweeps."""
        assert state.iteration is not None
        cost = cost_of(
            self._analysis, subdomain.scheme, subdomain.mesh.shape, dt, state.iteration.expected
        )
        log.debug(
            "iterating on %s nodes, dt %.3g, %s", subdomain.mesh.shape, dt, cost.sweeps or "LU"
        )
        task = Task(max(self._time_scale / dt, 1), self._aim, cost, self._may_rest, is_guess)
        return PolicyIteration(BlendedStep(subdomain, dt), state, task).rounds()

    def accept(self, function: ValueFunction, now: IterationState, *, is_next_guess: bool) -> None:
        h, rate = function.step, self._analysis.sizes.discount
        # Payoffs that grow just as fast as they are discounted fade only by the step's own error.
        if 1 / (_undamped(now) * h) < min(rate * h, 0.1) * rate:
            raise NoFiniteValueError
        self._has_krylov_failed |= now.has_krylov_failed
        if is_next_guess:
            self._latest, self._is_at_rest = function, now.is_at_rest
            self._relaxation_time = 0.0 if now.is_at_rest else h * _undamped(now)
            # What the last stage needed is due to this grid's weights, and not to the problem.
            if now.stage != constants.LAST_STAGE:
                self._least_rate = now.least_shift / h
            self._is_rough |= (
                now.stage >= constants.Stage.BLENDED and not self._analysis.sizes.is_noisy
            )

    def _on_a_coarser_grid(self, subdomain: Subdomain, dt: float) -> ValueFunction | None:
        """A boundary of the policy moves a cell in a round, so it should start near its place."""
        mesh, fewest = subdomain.mesh, constants.FEWEST_CELLS
        axes = [axis for axis in mesh.continuous_axes if mesh.cells[axis] >= 2 * fewest]
        if not axes:
            return None
        edges = tuple(
            np.append(x[:-1:2], x[-1]) if k in axes else x for k, x in enumerate(mesh.edges)
        )
        scheme = replace(subdomain.scheme, mesh=replace(mesh, edges=edges))
        scheme.compiled_like(subdomain.scheme)
        coarse = subdomain.ranks.subdomain(scheme, subdomain.threads)
        dt = max(dt, min(2 * dt, _LONGEST_COARSE_STEP * self._time_scale))
        state = self.first_state(coarse, dt)
        try:
            for sweeps in self.iterate(coarse, dt, state, is_guess=True):
                state.steps += sweeps
        except NoFiniteValueError:
            # Without a discount, a coarse grid may only have no node in the target.
            self._refusals += self._analysis.sizes.least_discount > 0
            if self._refusals >= constants.REFUSALS:
                raise
            return None
        self._refusals = 0
        assert state.iteration is not None
        if state.iteration.is_at_rest:
            self._is_at_rest = True
            return None
        self._relaxation_time = dt * state.iteration.relaxation
        return ValueFunction(coarse, History(np.zeros(1), state.slices), dt)


def _undamped(now: IterationState) -> float:
    """The sweeps that a change lasts for. A damped step shortens that."""
    return now.relaxation / max(1 - now.least_shift * now.relaxation, 1 - constants.SLOWEST)


def _may_rest(analysis: Analysis) -> bool:
    """Whether the noise and the running cost may vanish. It refuses a cost that only adds up."""
    program, motion = analysis.program, analysis.motion
    boxes = motion.slabs(program.box)
    running = motion.intervals.ranges([regime.running for regime in program.regimes], boxes)
    may_be_free = running.min() <= 0 <= running.max()
    ends = program.has_stopping or program.has_exits
    may_offset = program.has_impulse or program.has_slopes or program.order_read >= 0
    if not (may_be_free or ends or may_offset or analysis.sizes.is_ever_discounted):
        raise NoFiniteValueError(
            "With horizon=np.inf the payoffs add up for ever, so this problem has no finite value. "
            "Give a positive discount, a Dirichlet face at which the process ends, or a horizon."
        )
    return bool(may_be_free and not motion.on(boxes).variance[..., 0].any(axis=1).all())


def _at_nodes(subdomain: Subdomain, guess: Guess) -> Floats:
    values, mesh = np.empty(subdomain.shape), subdomain.mesh
    for index in mesh.chunks():
        points = mesh.points(mesh.unique(index))
        owned, local = subdomain.own(index)
        for regime in range(values.shape[-1]):
            values[..., regime][local] = guess(regime, points)[owned]
    is_known = np.isfinite(values) & ~is_infeasible(values)
    # A state that was infeasible may be feasible here, but is then seldom a good one.
    worst = subdomain.ranks.largest(np.array([values.max(where=is_known, initial=-np.inf)]))[0]
    return np.where(is_known, values, worst if np.isfinite(worst) else 0.0)
