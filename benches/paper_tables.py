"""Prints our largest error at the nodes beside the one in Xavier Warin's paper.

Steps, controls and `cell` truncation are the paper's.
"""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import harness
import published

import costogo as cg
from costogo import gallery

TABLES: dict[str, tuple[int, Callable[[], gallery.PaperCase]]] = {
    "case1": (1, gallery.case1),
    "case2": (2, gallery.case2),
    "case3": (3, gallery.case3),
    "case4_drift": (4, partial(gallery.case4, "drift")),
    "case4_gradient": (4, partial(gallery.case4, "gradient")),
    "case5": (5, gallery.case5),
    "case5_dirichlet": (5, gallery.case5_dirichlet),
    "case5_mu1": (5, partial(gallery.case5, mu=1.0)),
}
MISPRINTED = "case5_mu1"
"""The paper prints μ = 1, but its errors fit μ = 0.1. So only one column is run."""
CONSTRAINED = ("case4_drift", "case4_gradient", "case5")
COARSEST = 2
THINNINGS = (1, 4, 10, 40)
COLUMNS = ["case", "interpolator", "cells", "controls", "time", "error", "paper", "ratio"]


class Plan(NamedTuple):
    """A row to run, and the seconds that it should take."""

    interpolation: str
    cells: int
    controls: int | None
    seconds: float
    paper: Decimal
    is_skipped: bool


def solve(
    case: gallery.PaperCase, interpolation: str, cells: int, controls: int | None, steps: int
) -> harness.Timing:
    """Takes `steps` of the paper's steps, on all cores."""
    return harness.solve(
        replace(case.problem, horizon=steps / case.steps),
        cells=cells,
        steps=steps,
        interpolation=interpolation,
        truncation="cell",
        search=cg.Exhaustive(controls) if controls else None,
        threads=None,
    )


def seconds_a_cell(case: gallery.PaperCase, interpolation: str, controls: int | None) -> float:
    """For all the steps, estimated from a few on a small grid."""
    dimension = len(case.problem.states)
    cells = 80 if dimension == 1 or not case.controls else 16
    probe = partial(solve, case, interpolation, cells, controls)
    first, steps = harness.race(partial(probe, 1), repeats=2)[0].seconds, 3
    while (more := probe(steps).seconds - first) < 0.1 and 3 * steps <= case.steps:
        steps *= 3
    return max(more, 0) / (steps - 1) * case.steps / float(cells**dimension)


def plans(name: str, case: gallery.PaperCase, options: Namespace) -> Iterator[Plan]:
    listed = case.controls if options.search == "exhaustive" else None
    for interpolation, column in published.errors(TABLES[name][0]).items():
        wanted = options.interpolation or (["legendre2"] if name == MISPRINTED else [interpolation])
        if interpolation not in wanted:
            continue
        unit = seconds_a_cell(case, interpolation, listed)
        depth = None if options.all else 1 if options.quick else COARSEST
        for rank, (cells, paper) in enumerate(list(column.items())[:depth]):
            whole = unit * cells ** len(case.problem.states)
            thinnings = THINNINGS if listed else (1,)
            by = next((by for by in thinnings if whole / by <= options.seconds), thinnings[-1])
            # An odd count stays odd, so that 0 is still tried.
            controls = listed and (listed // by) | (listed % 2)
            is_skipped = rank >= COARSEST and whole / by > options.seconds
            yield Plan(interpolation, cells, controls, whole / by, paper, is_skipped)


def outcome(name: str, case: gallery.PaperCase, plan: Plan, options: Namespace) -> list[object]:
    if plan.is_skipped or options.dry_run:
        estimate = "skipped: " * plan.is_skipped + f"about {harness.duration(plan.seconds)}"
        return [estimate, "", plan.paper, ""]
    seconds, solution = solve(case, plan.interpolation, plan.cells, plan.controls, case.steps)
    error = case.error_at_nodes(solution)
    ratio = error / float(plan.paper)
    return [harness.duration(seconds), f"{error:.3g}", plan.paper, f"{ratio:.2f}"]


def main() -> None:
    parser = harness.parser(__doc__, TABLES, is_raced=False)
    add = parser.add_argument
    add("--seconds", type=float, default=120, help="a slower row gets fewer controls (default 120)")
    add("--all", action="store_true", help="the finer rows too, but for those that stay too slow")
    add("--search", choices=["exhaustive", "default"], default="exhaustive")
    add("--interpolation", action="append", choices=list(published.errors(1)), help="only these")
    add("--dry-run", action="store_true", help="only estimate the times")
    options = parser.parse_args()
    if options.quick:
        options.seconds, options.interpolation = 1, options.interpolation or ["legendre2"]
    harness.begin(COLUMNS, quick=options.quick)
    total = 0.0
    for name in options.rows or (CONSTRAINED if options.search == "default" else TABLES):
        case = TABLES[name][1]()
        for plan in plans(name, case, options):
            controls = str(plan.controls or ("default search" if case.controls else "none"))
            if plan.controls and plan.controls != case.controls:
                controls += f", not {case.controls}"
            results = outcome(name, case, plan, options)
            harness.print_row([name, plan.interpolation, plan.cells, controls, *results])
            total += 0 if plan.is_skipped else plan.seconds
    if options.dry_run:
        print(f"\nAbout {total / 60:.1f} minutes in all.")


if __name__ == "__main__":
    main()
