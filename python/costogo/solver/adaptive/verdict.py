"""The answer that the last round gives, with its error by source and what a user must be told."""

import numpy as np

from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.box import BoxError
from costogo.solver.adaptive.budget import Budget
from costogo.solver.adaptive.estimates import extrapolate, largest
from costogo.solver.adaptive.first import Prior
from costogo.solver.adaptive.rounds import Estimate, Round
from costogo.solver.fixed.runner import Answer, Runner


def conclude(runner: Runner, last: Round, faces: BoxError, prior: Prior, budget: Budget) -> Answer:
    request, estimate, remedy = runner.request, last.estimate, _remedy(runner, last, budget)
    if last.half:
        with runner.ranks.together():
            extrapolate(last.run.function, last.half.function, estimate.extrapolation)
    warnings = [
        f"The answer may be far off, whatever the estimate says: it does not resolve {missed}. "
        f"{remedy}"
        for missed in prior.unresolved(last.resolution)
    ]
    if request.edges is not None and not request.has_tolerance:
        return Answer(last.run, extrapolation=estimate.extrapolation, warnings=tuple(warnings))
    names = [*(f"axis {name}" for name in runner.program.state_names), "quadrature"]
    sources = {"time": estimate.time.size[0]}
    sources |= dict(zip(names, estimate.space.size[0] * estimate.shares, strict=False))
    for axis in runner.program.integer_axes:
        del sources[names[axis]]
    sources |= {
        "faces": faces.size,
        **({"iteration": estimate.iteration} if estimate.iteration else {}),
    }
    errors, own, of_faces = (
        estimate.size + faces.size,
        estimate.excess[0],
        estimate.in_tolerances(faces.size),
    )
    allowed = 1 if request.has_tolerance else constants.WITHOUT_A_PROMISE
    if faces.worst is not None and (of_faces > 1 or own + of_faces > allowed):
        warnings.append(faces.advice(runner.program))
    is_short = not own + of_faces * (not warnings) <= allowed
    if is_short and (request.has_tolerance or not request.fixes_time):
        warnings.append(
            f"The estimated error is {errors[0]:.2g}, which falls short of {request.aim}. The "
            f"largest part is from {max(sources, key=sources.__getitem__)}. {remedy}"
        )
    return Answer(
        last.run,
        errors=_up_to_the_horizon(runner, last, np.array([estimate.times, errors])),
        sources={name: float(size) for name, size in sources.items()},
        extrapolation=estimate.extrapolation,
        warnings=tuple(warnings),
        notes=() if warnings or not request.has_tolerance else _on_later_times(runner, estimate),
    )


def _up_to_the_horizon(runner: Runner, last: Round, errors: Floats) -> Floats:
    """A kink is smoothed as the root of the time, which no step or interpolant follows at first."""
    function, points, horizon = last.run.function, last.estimate.points, runner.program.horizon
    if function.history.times[-1] < horizon:
        return errors
    more = 0.0
    if runner.analysis.is_kinked and horizon not in function.calendar.agenda:
        exact = np.concatenate(
            [function.value(horizon, k, points) for k in range(function.scheme.regimes)]
        )
        before, at = last.run.sampled(function.history.times[-2:], points)
        more = largest(at - np.where(np.isinf(exact), np.nan, exact)) + largest(before - at) / 4
    return np.column_stack([errors, [horizon, errors[1, -1] + more]])


def _on_later_times(runner: Runner, estimate: Estimate) -> tuple[str, ...]:
    is_early = estimate.times <= (1 - constants.WORTH_A_NOTE) * runner.program.horizon
    is_short = (
        estimate.is_promised
        & (estimate.excess > 1)
        & (is_early | (runner.request.keep is not None))
    )
    if not is_short[1:].any():
        return ()
    worst = np.argmax(np.where(is_short, estimate.excess, 0))
    return (
        f"At t = {estimate.times[worst]:.4g} the error may be {estimate.size[worst]:.2g}. To hold "
        f"it within {constants.LATER_TIMES:g} tolerances would more than double the work: see "
        "`error_at`, and lower the tolerance if that time matters.",
    )


def _remedy(runner: Runner, last: Round, budget: Budget) -> str:
    request, values = runner.request, last.estimate.values[0]
    if request.is_half_fixed:
        return "Leave the cells and the steps to the solver, or give more of them."
    if last.resolution.jump_points >= budget.most_points:
        return "The table of a jump's law is used whole: give finer (values, probabilities)."
    if request.rtol and not request.tol and np.fmin.reduce(values) <= 0 <= np.fmax.reduce(values):
        return "The value passes through 0, where `rtol` allows next to nothing: give `tol` too."
    return "The budget of work or memory is spent: raise `effort`, or narrow the region."
