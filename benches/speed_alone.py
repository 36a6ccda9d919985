"""The rows of speed.py that need no peer: the search, threads, scaling and memory."""

import multiprocessing
import os
import resource
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import harness
import numpy as np
import published
from harness import Row, Timing, duration, figure, race
from workloads import Workload

from costogo import _core, gallery

SCAN = Workload("3", cells=16, steps=1000, taken=60, controls=4000)
SEARCH = Workload("3", cells=64, steps=1000, taken=200)
NO_CONTROL = Workload("1", cells=80, steps=2000, taken=1000)


def evaluations(options: Namespace) -> Iterator[Row]:
    work = Workload("3", cells=8, steps=200, taken=5 if options.quick else 200)
    found, scanned = work.ours().result, replace(work, controls=4000).ours().result
    count = found.report.evaluations / (work.inner_nodes * work.taken)
    yield Row(str(work), "evaluations for each inner node and step", figure(count))
    gap = np.abs(found.values - scanned.values).max()
    yield Row("its values", "against a scan of 4000 controls", f"{gap:.1e}")


def constrained_search(options: Namespace) -> Iterator[Row]:
    """The two coarsest legendre2 rows; `paper_tables.py --search default` has the others."""
    for number, case in ((4, gallery.case4()), (5, gallery.case5())):
        column = list(published.errors(number)["legendre2"])
        for cells in column[: 1 if options.quick else 2]:
            ours = harness.solve(case.problem, cells=cells, steps=case.steps, truncation="cell")
            error = case.error_at_nodes(ours.result)
            work = f"case {number}, {cells} cells, {case.steps} steps, default search"
            measured = f"error, in {duration(ours.seconds)}"
            yield Row(work, measured, f"{error:.2g}")


def threads(options: Namespace) -> Iterator[Row]:
    """Two separate solves at once never wait, and so show what the machine allows."""
    runs = [(str(work), work.ours) for work in _samples(options)]
    for name, case, cells, steps in [
        ("case 3", gallery.case3(), 64, 100),
        ("Cole-Hopf in 4-D", gallery.cole_hopf(4), 10, 10),
    ]:
        sizes = {"cells": 2, "steps": 2} if options.quick else {"cells": cells, "steps": steps}
        solve = partial(harness.solve, case.problem, scheme="split", **sizes)
        runs.append((f"{name}, {sizes['cells']} cells, {sizes['steps']} split steps", solve))
    for name, solve in runs:
        sides = partial(solve, threads=2), partial(_twice_at_once, solve), solve
        two, apart, one = harness.typical_round(*sides, repeats=options.repeats)
        share = apart.seconds / (2 * two.seconds)
        measured = f"{duration(two.seconds)} on two threads, {duration(one.seconds)} on one"
        yield Row(name, measured, f"{share:.2f} of two separate solves")


def instruction_sets(options: Namespace) -> Iterator[Row]:
    best = _core.chosen_instruction_set()
    if best == "avx2" or "avx2" not in _core.instruction_sets():
        yield Row("AVX2", f"nothing to compare: the best set here is {best}", "")
        return

    def with_avx2(work: Workload) -> Timing:
        with mock.patch.dict(os.environ, COSTOGO_INSTRUCTION_SET="avx2"):
            return work.ours()

    for work in _samples(options):
        wide, narrow = race(work.ours, partial(with_avx2, work), repeats=options.repeats)
        measured = " against ".join(
            f"{duration(seconds)} with {solution.report.instruction_set}"
            for seconds, solution in (wide, narrow)
        )
        yield Row(str(work), measured, f"{narrow.seconds / wide.seconds:.2f} × AVX2")


def scaling(options: Namespace) -> Iterator[Row]:
    for small in (replace(SEARCH, taken=60), Workload("lq3", cells=12, steps=50, taken=8)):
        small = small.tiny() if options.quick else small
        large = small
        while large.inner_nodes < 10 * small.inner_nodes:
            large = replace(large, cells=large.cells + 1)
        timings = race(large.ours, small.ours, repeats=options.repeats)
        costly, cheap = (
            1e9 * timing.seconds / (work.inner_nodes * work.taken)
            for timing, work in zip(timings, (large, small), strict=True)
        )
        measured = (
            f"{figure(costly)} ns a node and step against {figure(cheap)} at {small.cells} cells"
        )
        ratio = costly / cheap
        yield Row(str(large), measured, f"{ratio:.2f} × the cost")


def memory(options: Namespace) -> Iterator[Row]:
    cells, steps = 3 if options.quick else 20, 2
    for scheme in ("euler", "split"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peak, seconds, used = fresh.submit(
                _solve_in_four_dimensions, cells, steps, scheme
            ).result()
        yield Row(
            f"linear-quadratic, {2 * cells + 1}⁴ nodes, {steps} {scheme} steps of 1/20",
            f"{duration(seconds / steps)} a step on {used} threads; the process's peak memory",
            f"{peak / 1e6:.0f} MB",
        )


def _twice_at_once(solve: Callable[[], Timing]) -> Timing:
    """The core releases the GIL."""
    with ThreadPoolExecutor(2) as pool:
        return harness.timed(
            lambda: [job.result() for job in [pool.submit(solve), pool.submit(solve)]]
        )


def _samples(options: Namespace) -> list[Workload]:
    return [work.tiny() if options.quick else work for work in (SCAN, SEARCH, NO_CONTROL)]


def _solve_in_four_dimensions(cells: int, steps: int, scheme: str) -> tuple[int, float, int]:
    problem = replace(gallery.linear_quadratic(4).problem, horizon=steps / 20)
    seconds, solution = harness.solve(
        problem, cells=cells, steps=steps, scheme=scheme, threads=None
    )
    return _peak_bytes(), seconds, solution.report.threads


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where getrusage would include the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
