"""From a round that falls short to the resolution of the next."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from costogo.engine.mesh import MAX_DEGREE, degree, order_of
from costogo.model.checks import Floats
from costogo.simulation.simulate import MAX_STEPS
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.budget import Budget
from costogo.solver.adaptive.cells import Indicator
from costogo.solver.adaptive.first import Prior
from costogo.solver.adaptive.growth import falls, growths, jointly, reassigned
from costogo.solver.adaptive.influence import Influence
from costogo.solver.adaptive.method import has_obstacles, is_of_low_degree
from costogo.solver.adaptive.resolution import Resolution, StationaryStep
from costogo.solver.adaptive.reuse import affordable_stride
from costogo.solver.adaptive.rounds import Estimate, Round, predicted
from costogo.solver.adaptive.steps import step_factors
from costogo.solver.adaptive.time_grid import TimeGrid
from costogo.solver.fixed.runner import Runner

log = logging.getLogger("costogo")


class Plan(NamedTuple):
    resolution: Resolution
    prediction: tuple[Estimate, Estimate] | None = None
    """The last estimate and the one that is expected, if the round is only to confirm that."""
    shares: Floats | None = None
    """Those that the sources of error in space are expected to have."""


class Refinement:
    def __init__(self, runner: Runner, prior: Prior, budget: Budget) -> None:
        self._runner, self._prior, self._budget = runner, prior, budget
        self._has_served_later = False
        self._before: tuple[Estimate, Floats] | None = None

    def next(self, last: Round, room: float, paths: Callable[[], Influence]) -> Plan | None:
        """For an error of at most `room` tolerances. None if that is met, or cannot be."""
        work = self._budget.expected(last.resolution)
        factors = self._factors(last, room, work)
        if factors.max() <= 1:
            return None
        if last.resolution.is_joint:
            factors = jointly(last.estimate, self._are_free(last), room)
        elif has_obstacles(self._runner.analysis) and self._runner.request.edges is None:
            # A node feels an obstacle only if a step reaches it, so the cells must keep up.
            factors[1:] = np.maximum(factors[1:], factors[0] * self._are_free(last)[1:])
        growth = max(factors.prod(), constants.LEAST_GROWTH)
        indicator = None
        if factors[1 : 1 + len(last.resolution.cells)].max() > 1:
            indicator = Indicator(last, paths(), self._prior)
        while growth >= constants.LEAST_GROWTH:
            scaled = factors ** (math.log(growth) / math.log(factors.prod()))
            finer = self._refined(last, scaled, indicator, paths)
            if self._budget.allows(finer):
                log.info(
                    "refining the steps by %.2f, and space by %s", scaled[0], scaled[1:].round(2)
                )
                self._before, plan = (
                    (last.estimate, scaled),
                    self._plan(last, finer, scaled[0], room),
                )
                if plan.prediction or not self._is_worth_confirming(last, finer):
                    return plan
                # A somewhat finer round may be sure enough to need no coarser runs.
                scaled = factors ** (
                    math.log(growth * constants.TO_CONFIRM) / math.log(factors.prod())
                )
                finer = self._refined(last, scaled, indicator, paths)
                surer = self._plan(last, finer, scaled[0], room)
                return surer if surer.prediction and self._budget.allows(finer) else plan
            growth = min(growth / constants.LEAST_GROWTH, self._budget.work_of_a_run / work)
        log.info("the budget of work or memory allows no finer round")
        return None

    def _factors(self, last: Round, room: float, work: float) -> Floats:
        """Those that `t = 0` needs, and those of as many later times as are worth their work."""
        estimate, is_free = last.estimate, self._are_free(last)
        factors, aim = np.ones(len(is_free)), constants.AIM * room
        if estimate.excess[0] > room:
            if last.is_confirmed:
                aim *= constants.AIM  # the orders have just promised too much
            elif self._before and is_free[0] and is_free[1:].any():
                estimate = reassigned(*self._before, estimate)
            factors = growths(estimate, 0, is_free, aim)
            if self._interpolation(last, factors) == last.resolution.interpolation:
                self._budget.lower_for(work * factors.prod())
            if not _is_prudent(factors):
                # Several rounds are needed, and the smaller errors may prove due to the larger.
                while not _is_prudent(factors):
                    aim *= constants.LEAST_GROWTH
                    factors = growths(estimate, 0, is_free, aim)
                return factors
        if self._has_served_later and work > constants.FIRST_WORK:
            return factors
        needed, allowed = factors, constants.WORK_FOR_LATER_TIMES * factors.prod()
        short = np.flatnonzero((estimate.excess > 1) & estimate.is_promised)
        wanted = [growths(estimate, k, is_free, constants.AIM) for k in short.tolist() if k]
        for more in sorted(wanted, key=np.prod):
            if np.maximum(factors, more).prod() <= allowed:
                factors = np.maximum(factors, more)
        self._has_served_later |= factors is not needed
        return factors

    def _are_free(self, last: Round) -> NDArray[np.bool_]:
        request, now = self._runner.request, last.resolution
        is_free = np.full(1 + len(last.estimate.shares), request.edges is None)
        is_free[0] = not request.fixes_time
        is_free[1:][self._runner.program.integer_axes] = False
        is_free[1 + len(now.cells) :] = now.jump_points < self._budget.most_points
        return is_free

    def _refined(
        self,
        last: Round,
        factors: Floats,
        indicator: Indicator | None,
        paths: Callable[[], Influence],
    ) -> Resolution:
        now, time = last.resolution, last.resolution.time
        if factors[0] > 1 and isinstance(time, TimeGrid):
            time = time.refined(step_factors(self._runner, last, paths(), factors[0]))
            if time.steps <= MAX_STEPS:
                stride = affordable_stride(self._runner, last, time.times, self._prior.volatilities)
                now = replace(now, stride=stride)
        elif isinstance(time, StationaryStep):
            time = time.refined(factors[0])
        interpolation = self._interpolation(last, factors)
        raised, cells = _worth(interpolation, now.interpolation), factors[1 : 1 + len(now.cells)]
        if raised > 1:
            # On so few cells the shares of the axes are rough, and one more is dear.
            wanted = np.where(cells > constants.COARSENING * raised, cells / raised, 1)
        else:
            # Rounding must not undo all the growth.
            wanted = np.maximum(cells, 1 + (cells == factors[1:].max()) / np.array(now.cells))
        layouts = [
            indicator.layout(axis, wanted[axis], interpolation)
            if indicator and cells[axis] > 1
            else layout
            for axis, layout in enumerate(now.layouts)
        ]
        points = math.ceil(now.jump_points * factors[1 + len(layouts) :].prod())
        points = max(now.jump_points, int(min(points, self._budget.most_points)))
        return replace(
            now, layouts=tuple(layouts), time=time, jump_points=points, interpolation=interpolation
        )

    def _interpolation(self, last: Round, factors: Floats) -> str:
        """A higher degree does the work of more cells, if all the axes need them."""
        name, axes = last.resolution.interpolation, self._runner.program.continuous_axes
        if (
            not (d := len(axes))
            or self._runner.request.interpolation
            or is_of_low_degree(self._runner.analysis)
        ):
            return name
        is_smooth = last.estimate.space.order >= constants.SMOOTH * order_of(name)
        root = 1 / (d * constants.WORTH_OF_A_DEGREE)
        wanted = math.ceil(degree(name) * float(factors[1:][axes].prod()) ** root - constants.MINOR)
        wanted += wanted % 2 * (d <= constants.STATES_FOR_EVEN_DEGREES)
        highest = MAX_DEGREE if is_smooth and d >= constants.MANY_STATES else constants.DEGREE
        return f"legendre{max(degree(name), min(wanted, highest))}"

    def _plan(self, last: Round, finer: Resolution, in_time: float, room: float) -> Plan:
        now, before = last.resolution, last.estimate
        # Steps that are added only in some places are not trusted to gain all that they promise.
        in_time = math.sqrt(
            in_time * np.diff(now.time.times).mean() / np.diff(finer.time.times).mean()
        )
        in_space = np.divide([*finer.cells, finer.jump_points], [*now.cells, now.jump_points])
        in_space[:-1] *= _worth(finer.interpolation, now.interpolation)
        expected = predicted(
            before,
            falls(
                before, np.append(in_time, in_space[: len(before.shares)]), is_joint=now.is_joint
            ),
        )
        is_enough = expected.excess[0] <= room and self._is_worth_confirming(last, finer)
        return Plan(finer, (before, expected) if is_enough else None, expected.shares)

    def _is_worth_confirming(self, last: Round, finer: Resolution) -> bool:
        return last.estimate.is_near and self._budget.expected(finer) > constants.SLIGHT_WORK


def _worth(interpolation: str, before: str) -> float:
    """The factor in the cells that a change of degree gains as much as."""
    return float((degree(interpolation) / degree(before)) ** constants.WORTH_OF_A_DEGREE)


def _is_prudent(factors: Floats) -> bool:
    in_time, in_space = (
        factors[0] <= constants.MOST_STEPS,
        factors[1:].max() <= constants.MOST_CELLS,
    )
    return bool(in_time and in_space and factors.prod() <= constants.MOST_GROWTH)
