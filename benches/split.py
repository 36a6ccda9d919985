"""The split step: its order in time, and its time to an accuracy against Euler's step and C++."""

import re
import subprocess
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import grids
import harness
import native
import numpy as np
import split_problems as problems
from harness import Row, Timing, duration, figure, race

import costogo as cg
from costogo import gallery

# By the number of states: the degree, cells and steps of the C++ loop; and our degree,
# the edges ± of our middle cell, and our steps.
COLE_HOPF = {
    3: ((4, 6, 16), (6, 1.6, 11)),
    4: ((4, 6, 16), (6, 1.5, 11)),
    5: ((4, 6, 16), (6, 1.5, 10)),
    6: ((3, 4, 16), (4, 1.6, 4)),
}
# The degree, cells and steps of the split step, and of Euler's.
AGAINST_EULER: list[tuple[Any, Any, Any]] = [
    (problems.van_der_pol, (4, 32, 300), (4, 32, 4000)),
    (gallery.heston_put, (4, (12, 4), 5), (4, (12, 4), 128)),
    (gallery.case3, (5, 8, 80), (3, 12, 400)),
]


def order(options: Namespace) -> Iterator[Row]:
    smooth: list[tuple[gallery.Case, int]] = [
        (problems.coupled_waves(), 12),
        (problems.noisy_regulator(), 12),
        (gallery.merton_consumption(), 24),
    ]
    for case, cells in smooth:
        yield _order(case, cells, (4, 8) if options.quick else (8, 16, 32))


def trouble(options: Namespace) -> Iterator[Row]:
    """Where second order is not to be had, or may not be."""
    periodic = gallery.case3().problem.replace(boundary=cg.Periodic())
    for case, cells, steps in [
        (gallery.european_put(), 40, 4),
        (gallery.american_put(), 60, 16),
        (gallery.exchange_rate(), 40, 16),
        (gallery.uncertain_volatility(), 40, 16),
        (gallery.liquidation(), 40, 4),
        (problems.bond(), 30, 4),
        (gallery.merton_jumps_call(), 40, 1),
        (gallery.warehouse(), 20, 8),
        (gallery.exit_time(), 6, 8),
        (gallery.case3(), 12, 8),
        (replace(gallery.case3(), name="case3 on a torus", problem=periodic), 12, 8),
        (problems.turning_cone(noise=0), 16, 8),
        (problems.turning_cone(noise=1e-9), 16, 8),
    ]:
        yield _order(
            case,
            *((3, (2, 4)) if options.quick else (cells, (steps, 2 * steps, 4 * steps, 8 * steps))),
        )


def cole_hopf(options: Namespace) -> Iterator[Row]:
    for d, (theirs, (degree, edge, steps)) in [*COLE_HOPF.items()][: 1 if options.quick else None]:
        case, cells = gallery.cole_hopf(d), [[-8, -edge, edge, 8]] * d
        method = {"scheme": "split", "interpolation": f"legendre{degree}"}
        ours = partial(harness.solve, case.problem, cells=cells, steps=steps, **method)
        found, peer = race(
            ours, partial(_by_hand, d, *theirs), repeats=options.repeats if d > 4 else 5
        )
        near = replace(case, region=dict.fromkeys(case.problem.states, (-1.2, 1.2)))
        error, ratio = near.error_at_nodes(found.result), found.seconds / peer.seconds
        yield Row(
            f"Cole-Hopf, {d} states, degree {degree}, 3 cells, {steps} steps",
            f"{duration(found.seconds)} against {duration(peer.seconds)}; "
            f"errors {error:.1e} and {peer.result:.1e}",
            f"{figure(ratio)} × the time of C++",
        )


def euler(options: Namespace) -> Iterator[Row]:
    for build, split, whole in AGAINST_EULER[1:2] if options.quick else AGAINST_EULER:
        case = build()
        sides = (
            partial(grids.solve, case, "split", *split),
            partial(grids.solve, case, "euler", *whole),
        )
        ours, theirs = race(*sides, repeats=options.repeats)
        errors, ratio = (
            [case.error(side.result) for side in (ours, theirs)],
            theirs.seconds / ours.seconds,
        )
        yield Row(
            f"{case.name} to 1e-3: {split[2]} steps against {whole[2]:,}",
            f"{duration(ours.seconds)} against {duration(theirs.seconds)}; "
            f"errors {errors[0]:.1e} and {errors[1]:.1e}",
            "over " * (errors[1] > 1e-3) + f"{figure(ratio)} × Euler",
        )


def whole_gallery(options: Namespace) -> Iterator[Row]:
    for name, (cells, steps) in [*problems.RESOLUTIONS.items()][: 3 if options.quick else None]:
        case = gallery.CASES[name]()
        seconds, solution = grids.solve(case, "split", 4, cells, steps)
        error, length = (
            case.error(solution),
            f"steps of 1/{steps}" if np.isinf(case.problem.horizon) else f"{steps} steps",
        )
        work = f"{name}, {cells} cells, {length}"
        yield Row(work, duration(seconds), f"{error:.1e}")


ROWS = {
    "order": order,
    "trouble": trouble,
    "cole_hopf": cole_hopf,
    "euler": euler,
    "gallery": whole_gallery,
}


def _order(case: gallery.Case, cells: int, counts: tuple[int, ...]) -> Row:
    errors = [case.error(grids.solve(case, "split", 6, cells, steps).result) for steps in counts]
    slope = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    work = f"{case.name}, {counts[0]} to {counts[-1]} steps"
    return Row(
        work, "errors " + ", ".join(f"{error:.1e}" for error in errors), f"order {slope:.2f}"
    )


def _by_hand(d: int, degree: int, cells: int, steps: int) -> Timing:
    """Its two runs, and the error of their extrapolation."""
    flags = f"-O3 -march=native -std=c++20 -DN={degree}"
    program = native.built("split_step.cpp", f"split_step{degree}", flags, "It needs g++ and AVX2.")
    printed = subprocess.check_output([program, *map(str, (d, cells, steps))], text=True)
    error, seconds = re.findall(r"extrapolated (\S+), (\S+) s", printed)[0]
    return Timing(float(seconds), float(error))


def main() -> None:
    options = harness.parser(__doc__, ROWS).parse_args()
    warnings.simplefilter("ignore", cg.AccuracyWarning)  # of the coarse runs that show an order
    harness.print_table(ROWS, options)


if __name__ == "__main__":
    main()
