"""A solve whose resolution is given: by `cells` and `steps`, or by `start`."""

import math
from dataclasses import replace

import numpy as np

from costogo.errors import NoFiniteValueError
from costogo.solver.adaptive.estimates import extrapolate
from costogo.solver.adaptive.outflow import Outflow
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Answer, Run, Runner


def on_the_given_grid(runner: Runner) -> Answer:
    request, horizon, loan = runner.request, runner.program.horizon, runner.request.loan
    if loan and not request.fixes_time:
        times, order = loan.times(runner.dates, horizon), loan.extrapolation
    elif math.isfinite(horizon):
        times, order = runner.dates.even_times(horizon, request.steps or 1), 0.0
    else:
        times, order = np.array([0, request.dt]), 0.0
    faces = {
        face: kind
        for face, kind in (loan.faces if loan else {}).items()
        if face in runner.program.open_faces
    }
    if loan:
        runner.precision = loan.precision
        runner.change_faces(faces)
    method = request.scheme or "euler", request.interpolation or "legendre2"
    grid = Discretisation(request.edges or (), times, *method)
    if loan:
        grid = replace(
            grid, jump_points=loan.jump_points, stride=1 if request.fixes_time else loan.stride
        )
    scheme, h = runner.scheme(grid), float(times[-1]) / (len(times) - 1)
    work = runner.expected_work(scheme, scheme.mesh.shape, len(times) - 1, h)
    runner.progress.plan(work * (1.5 if order else 1))
    outflow = Outflow(runner)
    while True:
        try:
            run = _extrapolated(runner, grid, order)
            break
        except NoFiniteValueError:
            if not outflow.close_for_a_finite_value():
                raise
    if outflow.is_pressed_in(run):
        raise NoFiniteValueError
    closed = tuple(faces | outflow.closed)
    return Answer(run, extrapolation=order, notes=outflow.notes, closed_faces=closed)


def _extrapolated(runner: Runner, grid: Discretisation, order: float) -> Run:
    request, half = runner.request, None
    if request.loan and order:
        times = request.loan.times(runner.dates, runner.program.horizon, 2)
        half = runner.run(replace(grid, times=times), request.keep)
    run = runner.run(grid, request.keep)
    if half:
        with runner.ranks.together():
            extrapolate(run.function, half.function, order)
    return run
