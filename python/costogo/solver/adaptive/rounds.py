"""A round: the run at one resolution, with an estimate of its error in time and in space.

A full round makes two coarser runs in each. One that is only a little finer than the round before
is confirmed by that instead: the orders that were seen there predict its error, and the difference
between the two checks the prediction.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from costogo.engine.infeasible import is_infeasible
from costogo.engine.mesh import order_of
from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.estimates import Error, Norm, extrapolated, largest, richardson
from costogo.solver.adaptive.method import may_keep_kinks, removable_orders
from costogo.solver.adaptive.resolution import Resolution
from costogo.solver.adaptive.samples import asked_times, sample_points, sample_times
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Run, Runner
from costogo.solver.request import Request


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Samples have a line for each of the `times`, with the `points` of each regime in turn."""

    points: Floats
    times: Floats
    """The first is 0, and none is the horizon."""
    is_promised: NDArray[np.bool_]
    """Whether the error at each is to be held within what is allowed."""
    values: Floats
    """Those of the answer, extrapolated if that is to be."""
    allowed: Floats
    extrapolation: float
    """The order in time that is removed; or 0."""
    time: Error
    space: Error
    shares: Floats
    """Of the error in space: from each axis, and then from the quadrature of any jumps."""
    iteration: float

    @property
    def excess(self) -> Floats:
        """At each time, the whole error over what is allowed."""
        return self.time.excess + self.space.excess + self.in_tolerances(self.iteration)

    @property
    def size(self) -> Floats:
        return self.time.size + self.space.size + self.iteration

    @property
    def is_near(self) -> bool:
        """Whether the error at `t = 0` is within a few tolerances."""
        return bool(self.excess[0] <= constants.NEAR)

    def in_tolerances(self, error: Floats | float) -> float:
        """At `t = 0`."""
        return largest(error / self.allowed[0])

    def promises(self, t: float) -> bool:
        """Whether some error is to be held at a time after 0, or later still."""
        return bool(0 < t <= self.times[self.is_promised].max())

    def __str__(self) -> str:
        time, space, later = self.time, self.space, self.excess[self.is_promised][1:]
        removed = f", with order {self.extrapolation:g} removed" * bool(self.extrapolation)
        return (
            f"the error in time is {time.size[0]:.2g} (order {time.order:.1f}{removed}) and in "
            f"space {space.size[0]:.2g} (order {space.order:.1f}, shares {self.shares.round(2)}); "
            f"that is {self.excess[0]:.2g} of the tolerance, and at most "
            f"{later.max(initial=0):.2g} later"
        )


@dataclass(frozen=True, eq=False)
class Round:
    resolution: Resolution
    estimate: Estimate
    run: Run
    half: Run | None
    """With half the steps, if the answer is to be extrapolated."""
    is_confirmed: bool = False


def full_round(runner: Runner, now: Resolution, region: Floats, shares: Floats | None) -> Round:
    """The expected `shares` serve if it is good enough, and too dear to measure them again."""
    request, own = runner.request, now.discretisation
    in_time, in_space, scheme = now.in_time(), now.in_space(), runner.scheme(own)
    points, stored = sample_points(scheme.mesh, region), _stored_times(runner, now)
    times = asked_times(stored, request.keep)

    def samples(one: Discretisation) -> Floats:
        return runner.run(one, (), times).sampled(times, points)

    # From the cheapest, so that with no horizon each run is a good first guess for the next.
    is_exact = len(now.exact_axes) == _count_of_sources(runner)
    grids = [own if is_exact else one.discretisation for one in in_space]
    if now.is_joint:
        in_time, grids = [own] * 3, now.jointly()
    found = {id(one): samples(one) for one in (*grids[:0:-1], in_time[2]) if one is not own}
    if half := None if now.is_joint else runner.run(in_time[1], request.keep, times):
        found[id(in_time[1])] = half.sampled(times, points)
    run = runner.run(own, request.keep, stored)
    found[id(own)] = values = run.sampled(times, points)
    found |= {id(one): samples(one) for one in (grids[0], in_time[0]) if one is not own}
    by_steps, by_cells = ([found[id(one)] for one in runs] for runs in (in_time, grids))

    norm, theory = Norm(_allowed(request, values)), 2 if now.scheme == "split" else 1
    steps = [1 / np.diff(one.times).mean() for one in now.in_time()]
    believed = min(theory, constants.MOST_ORDER_IN_TIME)
    time = richardson(by_steps, steps, (constants.LEAST_ORDER_IN_TIME, believed, theory + 1), norm)
    time, extrapolation, answer = replace(time, order=min(time.order, believed)), 0.0, values
    for order in (
        () if request.fixes_time or now.tied else removable_orders(runner.analysis, now.scheme)
    ):
        better = extrapolated(by_steps, order, norm, time)
        if better and better.excess[0] < time.excess[0]:
            time, extrapolation = better, order
            answer = values + (values - by_steps[1]) / (2**order - 1)
    cells = [one.fineness for one in in_space]
    highest = order_of(now.interpolation)
    orders = constants.LEAST_ORDER_IN_SPACE, min(constants.MOST_ORDER_IN_SPACE, highest), highest
    space = richardson(by_cells, cells, orders, norm)
    if may_keep_kinks(runner.analysis) and space.order < constants.SMOOTH * highest:
        # Three grids meet a kink in different places, and may show any order by chance.
        # With the steps in proportion, the step is of first order there, and no lower.
        least = 1 if now.is_joint else constants.LEAST_ORDER_IN_SPACE
        space = richardson(by_cells, cells, (least, 1, 1), norm)
        # The ridges of a game cross the cells, so no grid meets them luckily all along.
        has_ridges = (runner.program.is_game or now.is_joint) and len(
            runner.program.continuous_axes
        ) > 1
        if runner.analysis.is_kinked and not (runner.sizes.has_noise or has_ridges):
            space = space.scaled(constants.SAFETY_AT_A_KINK)
    # Where finer runs were made only to judge this one, it is further off than they are.
    time, space = time.plus(norm(values - by_steps[0])), space.plus(norm(values - by_cells[0]))
    if now.is_joint:
        time = space = space.scaled(0.5)
    is_early = times <= (1 - constants.NEAR_THE_HORIZON) * runner.program.horizon
    estimate = Estimate(
        points=points,
        times=times,
        is_promised=is_early | (request.keep is not None),
        values=answer,
        allowed=norm.allowed,
        extrapolation=extrapolation,
        time=time.plus(norm(_between_steps(run, times, region)[:, None] * np.ones_like(values))),
        space=space,
        shares=np.ones(1),
        iteration=run.iteration_error,
    )
    # Refinement needs to know the sources well, and a report only roughly.
    is_near = estimate.is_near or run.work < constants.SLIGHT_WORK
    is_worth_it = is_near and len(runner.program.continuous_axes) <= constants.MANY_STATES
    level = int(not (estimate.excess[0] > constants.MARGIN and is_worth_it))
    if now.is_joint:
        shares = np.ones(_count_of_sources(runner))
        shares[now.exact_axes] = 1e-300
        shares /= shares.sum()
    elif (
        shares is None or estimate.excess[0] > constants.MARGIN or run.work < constants.SLIGHT_WORK
    ):
        shares = _shares(runner, in_space[level], by_cells[level : level + 2], points, norm)
    return Round(now, replace(estimate, shares=shares), run, half if extrapolation else None)


def predicted(before: Estimate, falls: Floats) -> Estimate:
    """If these shares of the errors of the time and of each source in space are left."""
    left = before.shares * falls[1:]
    time, space = before.time.scaled(falls[0]), before.space.scaled(left.sum())
    return replace(before, time=time, space=space, shares=left / left.sum())


def confirmed_round(runner: Runner, now: Resolution, before: Estimate, expected: Estimate) -> Round:
    keep, times, points, half = runner.request.keep, before.times, before.points, None
    if before.extrapolation:
        half = runner.run(now.in_time()[1], keep, times)
    run = runner.run(now.discretisation, keep, _stored_times(runner, now), also=times)
    values = run.sampled(times, points)
    if half:
        values += (values - half.sampled(times, points)) / (2**before.extrapolation - 1)
    # The answer should move by the error that was removed, and by no more.
    moved = constants.SAFETY * Norm(before.allowed)(values - before.values)[1]
    unexpected = np.maximum(moved - (before.excess - expected.excess), 0)
    surprise = 1 + unexpected / np.maximum(expected.excess, 1e-300)
    time, space = expected.time.scaled(surprise), expected.space.scaled(surprise)
    estimate = replace(
        expected, values=values, time=time, space=space, iteration=run.iteration_error
    )
    return Round(now, estimate, run, half, is_confirmed=True)


def _shares(
    runner: Runner, coarse: Resolution, ends: list[Floats], points: Floats, norm: Norm
) -> Floats:
    """From one run to the next coarser, whose samples are the `ends`, one source at a time."""
    shares, start = np.full(_count_of_sources(runner), 1e-300), np.zeros(1)
    sources, values = [k for k in range(len(shares)) if k not in coarse.exact_axes], [ends[0][:1]]
    for source in sources[:-1]:
        coarse = coarse.coarser(source)
        values.append(runner.run(coarse.discretisation, (), start).sampled(start, points))
    changes = Norm(norm.allowed[0])(np.diff(np.concatenate([*values, ends[1][:1]]), axis=0))[1]
    # On such coarse grids one source may hide another.
    shares[sources] += (changes + constants.MINOR * changes.mean())[: len(sources)]
    return np.asarray(shares / shares.sum())


def _count_of_sources(runner: Runner) -> int:
    return len(runner.program.box) + any(law.continuous for law in runner.program.jump_laws)


def _stored_times(runner: Runner, now: Resolution) -> Floats:
    scheme = runner.scheme(now.discretisation)
    if scheme.is_stationary:
        return np.zeros(1)
    slice_bytes = 8 * scheme.mesh.size * scheme.regimes / runner.store.planned_ranks
    return sample_times(now.in_time()[2].times, runner.request.keep, slice_bytes)


def _allowed(request: Request, values: Floats) -> Floats:
    size = largest(values[0])
    if request.has_tolerance:
        allowed = (request.tol or 0.0) + (request.rtol or 0.0) * np.abs(np.nan_to_num(values))
    else:
        spread = largest(values[0] - np.fmin.reduce(values[0], initial=np.inf))
        allowed = np.full(values.shape, constants.DIGITS * min(size, max(spread, 0.1 * size)))
    allowed[1:] *= constants.LATER_TIMES
    return np.asarray(np.maximum(allowed, max(constants.ROUNDING * largest(values), 1e-300)))


def _between_steps(run: Run, times: Floats, region: Floats) -> Floats:
    """The error of interpolating just before each time, from the next divided difference."""
    subdomain, history, errors = run.function.subdomain, run.function.history, np.zeros(len(times))
    order = 3 if run.function.scheme.splitting else 2
    if len(history.times) < max(len(run.times), order + 1) or len(times) == 1:
        return errors
    # The step before a date is not interpolated, but taken again.
    lasts = np.searchsorted(history.times, times[1:]) - np.isin(
        times[1:], run.function.calendar.dates
    )
    near = np.maximum(lasts, order) - np.arange(order + 1)[:, None]
    box = []
    for own, every, (low, high) in zip(subdomain.nodes, subdomain.mesh.nodes, region, strict=True):
        low, high = every[every <= low][-1], every[every >= high][0]
        box.append(slice(np.searchsorted(own, low), np.searchsorted(own, high, "right")))
    with subdomain.ranks.together(), np.errstate(all="ignore"):
        values = history.slices[(slice(None), *box)][near].reshape(*near.shape, -1)
        differences, at = np.where(is_infeasible(values), np.nan, values), history.times[near]
        for k in range(1, order + 1):
            differences = np.diff(differences, axis=0) / (at[k:] - at[:-k])[..., None]
        sizes = np.fmax.reduce(np.abs(differences[0]), axis=-1, initial=0.0)
    errors[1:] = subdomain.ranks.largest(sizes) * (at[0] - at[1]) ** order / 4
    return errors
