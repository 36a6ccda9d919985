"""The rows of speed.py that compare with StOpt and with Numba."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import harness
import stopt
from harness import Row, Timing, duration, figure, race
from workloads import Workload

from costogo import gallery

CASE3 = Workload("3", cells=16, steps=1000, taken=5, controls=4000)
CASE1 = Workload("1", cells=40, steps=2000, taken=1000)
LQ3 = Workload("lq3", cells=8, steps=20, taken=6, controls=5)
LQ4 = Workload("lq4", cells=4, steps=20, taken=3, controls=3)


def same_work(work: Workload, options: Namespace) -> Iterator[Row]:
    work = work.tiny() if options.quick else work
    ours, peer = race(work.ours, work.peer, repeats=options.repeats)
    errors = f"errors {work.error(ours.result):.2e} and {peer.result:.2e}"
    yield _lead(str(work), ours, ("StOpt", peer), errors)


def tolerance(options: Namespace) -> Iterator[Row]:
    """StOpt has the cheapest of 29 settings, of degrees 3 to 5, that reaches the tolerance."""
    case = gallery.case3()
    tol, steps = (1e-1, 4) if options.quick else (1e-3, 440)
    ours, peer = race(
        partial(harness.solve, case.problem, tol=tol, region=case.region),
        partial(stopt.run, "3", 3, 11, steps, 44, steps),
        repeats=options.repeats,
    )
    note = f"errors {case.error(ours.result):.1e} and {peer.result:.1e}; "
    note += f"StOpt has degree 3, 11 cells, 44 controls and {steps} steps"
    yield _lead(f"case 3, `tol={tol:g}`", ours, ("StOpt", peer), note)


def numba(options: Namespace) -> Iterator[Row]:
    import numba_case3

    work = CASE3.tiny() if options.quick else replace(CASE3, taken=40)
    numba_case3.solve(2, work.steps, 1, 2)  # compiles
    sizes = work.cells, work.steps, work.taken, work.controls
    ours, peer = race(
        work.ours, partial(harness.timed, numba_case3.solve, *sizes), repeats=options.repeats
    )
    note = f"errors {work.error(ours.result):.2e} and {peer.result:.2e}; compiling is not timed"
    yield _lead(str(work), ours, ("Numba", peer), note)


def _lead(work: str, ours: Timing, peer: tuple[str, Timing], note: str) -> Row:
    name, theirs = peer
    ratio = theirs.seconds / ours.seconds
    measured = f"{duration(ours.seconds)} against {duration(theirs.seconds)}; {note}"
    return Row(work, measured, f"{figure(ratio)} × {name}")
