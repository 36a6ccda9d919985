"""`solve`: from a problem to its solution."""

import os
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from costogo import _core
from costogo.engine import Exhaustive
from costogo.engine.resources import MAX_THREADS
from costogo.errors import AccuracyWarning, ModelError
from costogo.model import Problem, checks
from costogo.parallel import ranks_of
from costogo.solution import Solution
from costogo.solver.adaptive.controller import Controller
from costogo.solver.fixed import overshoot
from costogo.solver.fixed.accuracy import accuracy_warnings
from costogo.solver.fixed.checkpoint import Checkpoint, described
from costogo.solver.fixed.runner import Runner
from costogo.solver.fixed.state import CheckpointStore
from costogo.solver.given import on_the_given_grid
from costogo.solver.progress import Progress
from costogo.solver.request import Request
from costogo.tracing import trace
from costogo.value.function import ValueFunction
from costogo.value.record import Record
from costogo.value.report import Report


def solve(
    problem: Problem,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    region: Mapping[str, ArrayLike] | None = None,
    cells: int | Mapping[str, ArrayLike] | ArrayLike | None = None,
    steps: int | None = None,
    dt: float | None = None,
    scheme: str | None = None,
    interpolation: str | None = None,
    truncation: str | float = "smooth",
    search: Exhaustive | None = None,
    keep: ArrayLike | None = None,
    threads: int | None = None,
    comm: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[float], object] | None = None,
    effort: float = 1.0,
    start: Solution | float | Callable[..., Any] | None = None,
    **unknown: object,
) -> Solution:
    r"""Finds the value and the policy of a problem.

    The solver chooses whatever of the resolution is not given, and logs its decisions to the logger
    `"costogo"`. Without a tolerance it aims at about three digits, in a short time.

    With :math:`v` the value of the `Problem`, it refines the computed value :math:`\hat v` until it
    estimates that

    .. math::

        |\hat v(0, x) - v(0, x)| \le \text{tol} + \text{rtol} \, |v(0, x)|
        \qquad \text{for all } x \text{ in the region}.

    If it cannot get there, it gives an `AccuracyWarning`.

    Args:
        problem: what to solve.
        tol: the largest absolute error wanted in the value at `t = 0`, over `region`. Unless
            `keep` names fewer, later times are held within five times as much, as near to the
            horizon as twice the work allows.
        rtol: makes the error wanted at a point `tol + rtol * abs(value)`. Either may be alone.
        region: name → `(low, high)`; by default the box, less a quarter at each `Open` face.
        cells: a count, or name → a count or an increasing array of edges.
        steps: the number of equal steps in time.
        dt: the length of a step, for an infinite horizon.
        scheme: `"euler"`, the first-order step of Warin's paper; or `"split"`, a second-order
            product of sub-steps. The default is Euler's if both the cells and the steps are given,
            and else the solver's choice.
        interpolation: `"linear"`, `"spline"`, `"monotone"`, or `"legendre"`, `"chebyshev"` or
            `"bernstein"` with a degree from 1 to 6. The default is `"legendre2"` with `cells`, and
            else the solver's choice of degree.
        truncation: `"smooth"`, `"cell"`, `"none"`, or the `K` of `"cell"`.
        search: `Exhaustive(n)`, in place of the default search for the best controls.
        keep: the only times that will be asked about; `[0]` takes the least memory.
        threads: by default, one for each core that this process may use.
        comm: an mpi4py communicator, whose ranks share the grid.
        checkpoint: a path to save progress to, and to resume from.
        progress: by default a bar, on a terminal or in a notebook; `True` or `False` to force or
            forbid it; or a function, which is given the share that is done.
        effort: multiplies the budgets of work and memory for choosing the cells and the steps.
        start: a `Solution` of a nearby problem, whose resolution is used. A tolerance checks and
            refines it; without one it is kept, so that differences in a parameter are smooth. With
            no horizon it is the first guess too, which may also be a number or a function of `(x)`.

    Example:
        For a Brownian motion, the mean of :math:`\cos X_T` is :math:`e^{-T/2} \cos x`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> heat = cg.Problem(
        ...     states={"x": (-6, 6)}, diffusion=1, terminal=lambda x: np.cos(x.x), horizon=2
        ... )
        >>> solution = cg.solve(heat, tol=1e-4, region={"x": (-1, 1)})
        >>> print(f"{solution.value(0, 0):.3f} {np.exp(-1):.3f}")
        0.368 0.368
        >>> print(solution.error <= 1e-4)
        True
    """
    started = time.perf_counter()
    checks.no_unknown_keywords("solve", unknown, solve.__kwdefaults__ or ())
    ranks = ranks_of(comm)
    with ranks.together():
        if not isinstance(problem, Problem):
            raise ModelError(f"problem must be a costogo.Problem, but got {checks.show(problem)}.")
        aim = {"tol": tol, "rtol": rtol, "region": region}
        grid = {"cells": cells, "steps": steps, "dt": dt, "keep": keep, "effort": effort}
        method = {"interpolation": interpolation, "truncation": truncation, "search": search}
        request = Request.checked(problem, **aim, **grid, **method, scheme=scheme, start=start)
        if threads is not None:
            threads = checks.positive_int("threads", threads, most=MAX_THREADS)
        meter = Progress(progress, is_shown_here=ranks.rank == 0)
        instruction_set = _core.chosen_instruction_set()
        program = trace(problem)
    if ranks.size > 1:
        arguments = described(request), checkpoint is None, request.guess is None
        ranks.require_same("solve", program.fingerprint(), *arguments)
    store = CheckpointStore(ranks)
    if checkpoint is not None:
        store = Checkpoint(checkpoint, problem, program, request, ranks)
    runner = Runner(program, request, ranks, threads or ranks.default_threads(), meter, store)
    if request.loan:
        edges = request.edges or request.loan.edges
        runner.change_box(np.array([axis[[0, -1]] for axis in edges]))
    try:
        answer = on_the_given_grid(runner) if request.is_given else Controller(runner).answer()
        store.finish()
        with ranks.together():
            meter.finish()
    finally:
        meter.close()
    run, mesh, errors = answer.run, answer.run.function.scheme.mesh, answer.errors
    bounded = overshoot.judge(runner, run, None if errors is None else float(errors[1, 0]))
    if errors is not None:
        errors[1, 0] = bounded.error
    signs = accuracy_warnings(run, request, runner.analysis)
    messages = (*signs, *answer.warnings, *bounded.warnings)
    notes = [*answer.notes, *bounded.notes, *runner.analysis.notes]
    if request.steps and (added := len(run.times) - 1 - request.steps):
        notes.append(
            f"{request.steps:,} equal steps cannot meet all {len(runner.dates.jumps):,} dates on "
            f"which something jumps or is allowed, so {added:,} more were taken."
        )
    run.function.release()
    report = Report(
        cells=mesh.cells,
        nodes=mesh.size,
        steps=run.steps,
        dt=float(run.times[-1]) / (len(run.times) - 1),
        scheme=run.function.scheme.name,
        interpolation=mesh.interpolation,
        truncation=mesh.truncation,
        extrapolated=bool(answer.extrapolation),
        runs=runner.runs,
        evaluations=runner.evaluations,
        instruction_set=instruction_set,
        threads=runner.threads,
        ranks=ranks.size,
        seconds=time.perf_counter() - started,
        warnings=messages,
        notes=tuple(notes),
        errors=answer.sources,
    )
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    record = Record(
        keep=request.keep,
        region=request.region,
        errors=errors,
        times=run.times,
        stride=run.stride,
        extrapolation=answer.extrapolation,
        duration=run.duration,
        is_clipped=bounded.is_clipped,
        closed_faces=answer.closed_faces,
        report=report,
    )
    subdomain, history, step = run.function.subdomain, run.function.history, run.function.step
    return Solution(ValueFunction(subdomain, history, step, runner.analysis), record)
