"""What it costs to choose the resolution and to estimate the error, on one thread."""

import math
import multiprocessing
import warnings
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product, takewhile
from typing import Any

import grids
import harness
import numpy as np
from harness import Row, duration, figure, race

import costogo as cg
from costogo import gallery

SIZES = sorted({round(1.6**k) for k in range(20)})
FIRST_LIMIT = 0.012
Grid = tuple[str, int, int, int]
"""The scheme, the degree, the cells and the steps."""


def over_the_cheapest_grid(options: Namespace) -> Iterator[Row]:
    """That grid is found by trying many, with the answer in hand."""
    ratios = []
    for name in ["european_put"] if options.quick else gallery.CASES:
        case = gallery.CASES[name]()
        if math.isinf(case.problem.horizon):
            continue
        chosen = partial(harness.solve, case.problem, tol=case.tol, region=case.region)
        if grid := _cheapest(case, chosen().seconds):
            whole, fixed = race(chosen, partial(grids.solve, case, *grid), repeats=options.repeats)
            ratios.append(whole.seconds / fixed.seconds)
            times = f"{duration(whole.seconds)} against {duration(fixed.seconds)}"
            measured = "{} with {}, degree {}, {} cells, {} steps".format(times, *grid)
            yield Row(name, measured, figure(ratios[-1]))
        else:
            ratios.append(1.0)
            yield Row(name, "no grid that was tried is quicker", "1")
    median = float(np.median(ratios))
    yield Row("the median", f"of {len(ratios)} problems", figure(median))


def constant(options: Namespace) -> Iterator[Row]:
    problem = cg.Problem(states={"x": (-1, 1)}, diffusion=0.3, terminal=1, horizon=1)
    whole, fixed = race(
        partial(harness.solve, problem, tol=1e-3),
        partial(harness.solve, problem, cells=1, steps=1),
        repeats=10 * options.repeats,
    )
    measured = f"{duration(whole.seconds)} against {duration(fixed.seconds)} for one cell and step"
    yield Row("a constant value", measured, figure(whole.seconds / fixed.seconds))


def memory(options: Namespace) -> Iterator[Row]:
    """Each solve has a process of its own."""
    name, tol = ("cole_hopf_2d", 1e-2) if options.quick else ("cole_hopf_4d", 3e-3)
    for keep in [0], None:
        whole, last = _in_a_new_process(name, tol=tol, keep=keep)
        alone, _ = _in_a_new_process(name, keep=keep, **last)
        measured = f"{whole / 1e6:.0f} MB against {alone / 1e6:.0f} MB for its last run alone"
        work = f"{name}, `tol={tol:g}`, `keep={keep}`: peak memory"
        yield Row(work, measured, figure(whole / alone))


def _cheapest(case: gallery.Case, most: float) -> Grid | None:
    """Tries the grids that take up to some time, which doubles until one meets the tolerance."""

    @cache
    def outcome(grid: Grid) -> tuple[float, bool]:
        try:
            seconds, solution = grids.solve(case, *grid)
            return seconds, _meets(case, solution, *grid[:2])
        except cg.ModelError:  # so coarse a grid may blow up
            return 0.0, False

    def within(limit: float, *method: Any) -> Iterator[Grid]:
        for cells in SIZES[1:]:
            some = ((*method, cells, steps) for steps in SIZES)
            if not (quick := list(takewhile(lambda grid: outcome(grid)[0] < limit, some))):
                return
            yield from quick

    for limit in np.geomspace(FIRST_LIMIT, most, max(round(math.log2(most / FIRST_LIMIT)), 1)):
        methods = product(("split", "euler"), (4, 2))
        if good := [g for method in methods for g in within(limit, *method) if outcome(g)[1]]:
            return min(good, key=outcome)
    return None


def _meets(case: gallery.Case, solution: cg.Solution, scheme: str, degree: int) -> bool:
    """A somewhat finer grid must meet the tolerance too, so that none wins by luck."""
    if not case.error(solution) <= (case.tol or 0):
        return False
    cells, steps = solution.report.cells[0], solution.report.steps
    finer = grids.solve(case, scheme, degree, math.ceil(1.2 * cells), math.ceil(1.4 * steps))
    return case.error(finer.result) <= (case.tol or 0)


def _in_a_new_process(name: str, **options: Any) -> tuple[int, dict[str, Any]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_peak, name, options).result()


def _peak(name: str, options: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """The bytes, and the arguments that repeat the last run."""
    case = gallery.CASES[name]()
    solution = harness.solve(case.problem, region=case.region, **options).result
    report, peak = solution.report, harness.peak_memory()
    method = {"scheme": report.scheme, "interpolation": report.interpolation}
    return peak, {"cells": list(report.cells), "steps": report.steps, **method}


ROWS = {"gallery": over_the_cheapest_grid, "constant": constant, "memory": memory}

if __name__ == "__main__":
    warnings.simplefilter("ignore", cg.AccuracyWarning)  # of the grids that are too coarse
    harness.print_table(ROWS, harness.parser(__doc__, ROWS).parse_args())
