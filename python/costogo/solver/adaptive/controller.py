"""Choosing the resolution: make a round, estimate each source of its error, refine, and repeat."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from costogo.engine.bad_values import BadNumberError
from costogo.errors import NoFiniteValueError
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.box import BoxError, BoxProbe, widened
from costogo.solver.adaptive.budget import Budget
from costogo.solver.adaptive.first import Prior
from costogo.solver.adaptive.influence import Influence
from costogo.solver.adaptive.outflow import Outflow
from costogo.solver.adaptive.refinement import Plan, Refinement
from costogo.solver.adaptive.resolution import EqualSteps, Resolution
from costogo.solver.adaptive.rounds import Round, confirmed_round, full_round
from costogo.solver.adaptive.samples import neighbourhood
from costogo.solver.adaptive.time_grid import GROUP
from costogo.solver.adaptive.verdict import conclude
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Answer, Runner

log = logging.getLogger("costogo")


class Controller:
    def __init__(self, runner: Runner) -> None:
        self._runner, self._request = runner, runner.request
        self._stated_box, self._widenings = runner.program.box, 0
        self._begin()

    def _begin(self) -> None:
        runner = self._runner
        self._budget = Budget(runner)
        self._prior = prior = Prior(runner, self._budget)
        self._refinement = Refinement(runner, prior, self._budget)
        self._outflow = Outflow(runner)
        self._probed: Resolution | None = None
        self._region = neighbourhood(runner.request.region, runner.program.box, prior.deviations)
        # On a grid that the user gives, the faces are checked only for a tolerance.
        self._checks_faces = self._request.edges is None or self._request.has_tolerance

    def answer(self) -> Answer:
        request, plan, faces = self._request, Plan(self._prior.first), None
        log.info("starting from %s, by the %s step", plan.resolution, plan.resolution.scheme)
        # What the user has fixed should decide the error, and not what is left to the solver.
        is_minor = request.is_half_fixed and not request.has_tolerance
        accepted = constants.MINOR if is_minor else constants.MARGIN
        while True:
            last = self._round(plan)
            paths = cache(
                partial(Influence.of, last.run, request.region, self._prior.step_of_paths)
            )
            if self._checks_faces and self._outflow.review(last, paths):
                plan, faces = Plan(last.resolution), None
                continue
            if faces is None and self._widen(last, paths):
                plan = Plan(self._prior.first)
                continue
            if faces is None and last.estimate.is_near:
                faces = self._rough_faces(last, paths)
            if faces and not faces.is_final and last.estimate.excess[0] <= accepted:
                faces = self._final_faces(last, paths, faces)
            left = 1 - last.estimate.in_tolerances(faces.size) if faces and faces.is_final else 1.0
            room = min(accepted, left) if left > constants.MINOR else accepted
            if (finer := self._refinement.next(last, room, paths)) is None:
                faces = self._final_faces(last, paths, faces or self._rough_faces(last, paths))
                faces = max(faces, self._outflow.finish(last), key=lambda one: one.size)
                answer = conclude(self._runner, last, faces, self._prior, self._budget)
                notes = (*self._outflow.notes, *widened(self._runner.program, self._stated_box))
                notes += answer.notes
                return replace(answer, notes=notes, closed_faces=tuple(self._outflow.closed))
            plan = finer
            del last, paths

    def _round(self, plan: Plan) -> Round:
        now, runner = self._prior.stabilised(plan.resolution), self._runner
        # As much again is set aside for what may follow.
        runner.progress.plan(2 * constants.WORK_OF_A_ROUND * self._budget.expected(now))
        try:
            if plan.prediction:
                last = confirmed_round(runner, now, *plan.prediction)
            else:
                last = full_round(runner, now, self._region, plan.shares)
        except NoFiniteValueError:
            if self._checks_faces and self._outflow.close_for_a_finite_value():
                return self._round(Plan(now))
            # Long steps of a reverting state may never get as far as an exit that noise does reach.
            is_late = (
                now.time.times[1] * constants.SHORTER_FOR_AN_EXIT < self._prior.first.time.times[1]
            )
            if (
                is_late
                or runner.request.dt
                or isinstance(now.time, EqualSteps)
                or not runner.sizes.has_noise
            ):
                raise
            log.info("a run has no finite value, which may be due to its step")
            return self._round(Plan(replace(now, time=now.time.refined(GROUP))))
        except BadNumberError:
            # A function that reads a derivative of `v` makes long steps unstable.
            if (
                runner.program.order_read <= 0
                or isinstance(now.time, EqualSteps)
                or runner.request.dt
            ):
                raise
            now = replace(now, time=now.time.refined(GROUP))
            if self._budget.expected(now) > constants.WORK_WITHOUT_TOL:
                raise
            log.info("a run blew up, which may be due to its steps")
            return self._round(Plan(now))
        self._budget.learn(now, last.run)
        log.info("%s%s: %s", now, ", confirmed" * last.is_confirmed, last.estimate)
        return last

    def _widen(self, last: Round, paths: Callable[[], Influence]) -> bool:
        """Moves out the faces that a game's paths cross, since those cannot be closed."""
        runner = self._runner
        is_free = self._request.edges is None and self._widenings < constants.WIDENINGS
        if not (is_free and runner.program.is_game and paths().escaped_by.any()):
            return False
        probe = self._probe(_rough(last.resolution), last, paths)
        allowed = (1 - constants.MARGIN) * last.estimate.allowed[0].min()
        if (box := probe.wider_box(paths().escaped_by, allowed)) is None:
            return False
        log.info("paths leave the box, so it becomes %s", box.tolist())
        self._widenings += 1
        runner.change_box(box)
        self._begin()
        return True

    def _rough_faces(self, last: Round, paths: Callable[[], Influence]) -> BoxError:
        if not (self._checks_faces and self._runner.program.open_faces):
            return BoxError(0.0, None, is_final=True)
        faces = self._probe(_rough(last.resolution), last, paths).measure(math.inf)
        self._probed = last.resolution
        log.info("the open faces change the value by about %.2g", faces.size)
        return faces

    def _final_faces(
        self, last: Round, paths: Callable[[], Influence], faces: BoxError
    ) -> BoxError:
        """Measured on ever finer grids of the last round, while they seem to matter."""
        allowed = last.estimate.allowed[0].min()
        own, half = last.resolution.in_time()[:2]
        for grid in [_rough(last.resolution)] * (self._probed is not last.resolution) + [half, own]:
            if faces.is_final or faces.size <= (1 - constants.MARGIN) * allowed:
                break
            probe, before = self._probe(grid, last, paths), faces.size
            faces = probe.measure(math.inf)
            log.info("with %d steps they change it by %.2g", len(grid.times) - 1, faces.size)
            # Two grids that agree on far too much leave a finer one nothing to settle.
            is_sure = faces.size - 2 * abs(faces.size - before) > constants.NEAR * allowed
            if is_sure or grid is own:
                faces = replace(probe.measure(constants.MINOR * allowed), is_final=True)
        return replace(faces, is_final=True)

    def _probe(self, grid: Discretisation, last: Round, paths: Callable[[], Influence]) -> BoxProbe:
        program = self._runner.program
        is_sure = not (
            program.is_noisy
            or program.has_events
            or program.has_jumps
            or program.has_random_regimes
        )
        return BoxProbe(
            self._runner, grid, last.estimate.points, is_sure and not paths().escaped_by.any()
        )


def _rough(now: Resolution) -> Discretisation:
    """Coarser in space, and in time; but a step or two would feel the faces from anywhere."""
    if now.is_joint:
        return now.jointly()[-1]
    times = [one.times for one in now.in_time()]
    fewest = next((some for some in times[::-1] if len(some) > GROUP), times[0])
    return replace(now.in_space()[1].discretisation, times=fewest)
