"""Plots error against time on case 3, for every interpolator and for StOpt, on one thread.

Each curve joins the runs that no other of its kind beat in both time and error. We use the default
search and truncation. StOpt scans 2√steps controls, which keeps the scan's error in proportion to
the step's.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import harness
import stopt
from harness import Timing
from matplotlib.figure import Figure

from costogo import gallery

CASE = gallery.case3()
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "error_time.png"
CELLS = (6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
FEWEST_STEPS = 10
PEERS_ALLOWANCE = 8
"""StOpt's runs may be this many times longer, so that its curves reach comparable errors."""


class Point(NamedTuple):
    seconds: float
    error: float
    setting: str


def ours(interpolation: str, cells: int, steps: int) -> Timing:
    run = harness.solve(CASE.problem, cells=cells, steps=steps, interpolation=interpolation)
    return Timing(run.seconds, CASE.error_at_nodes(run.result))


def peer(degree: int, cells: int, steps: int) -> Timing:
    return stopt.run("3", degree, cells, steps, round(2 * math.sqrt(steps)), steps)


def refinements(run: Callable[[int, int], Timing], limit: float) -> Iterator[Point]:
    """On finer and finer grids, doubles the steps while that helps, until a run takes `limit`."""
    steps = FEWEST_STEPS
    for cells in CELLS:
        least = math.inf
        while True:
            seconds, error = run(cells, steps)
            yield Point(seconds, error, f"{cells} cells, {steps} steps")
            if seconds > limit:
                return
            if not error < 0.8 * least:
                break
            least, steps = error, 2 * steps
        steps = max(steps // 2, FEWEST_STEPS)


def tolerances(limit: float) -> Iterator[Point]:
    for tol in (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4):
        seconds, solution = harness.solve(CASE.problem, tol=tol, region=CASE.region)
        yield Point(seconds, CASE.error_at_nodes(solution), f"`tol={tol:g}`")
        if seconds > limit:
            return


INTERPOLATORS = "linear bernstein2 bernstein3 monotone spline legendre2 legendre3 chebyshev3"
CURVES: dict[str, Callable[[float], Iterator[Point]]] = {
    **{name: partial(refinements, partial(ours, name)) for name in INTERPOLATORS.split()},
    "tol": tolerances,
    "stopt2": partial(refinements, partial(peer, 2)),
    "stopt3": partial(refinements, partial(peer, 3)),
}
STYLES: dict[str, dict[str, Any]] = {
    "chebyshev3": {"color": "tab:cyan"},
    "tol": {"label": "given only tol", "color": "black", "marker": "*", "markersize": 8},
    "stopt2": {"label": "StOpt, degree 2", "color": "grey", "linestyle": "--", "marker": "s"},
    "stopt3": {"label": "StOpt, degree 3", "color": "black", "linestyle": "--", "marker": "s"},
}


def frontier(points: Iterator[Point]) -> list[Point]:
    best: list[Point] = []
    for point in sorted(points):
        if point.error < (best[-1].error if best else math.inf):
            best.append(point)
    return best


def main() -> None:
    parser = harness.parser(__doc__, CURVES, is_raced=False)
    parser.add_argument("--seconds", type=float, default=1.5, help="a curve ends at such a run")
    parser.add_argument("--output", type=Path, help=f"by default {PICTURE}, after a full run only")
    options = parser.parse_args()
    harness.begin(["solver", "most accurate run", "time", "error"], quick=options.quick)
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for name in options.rows or CURVES:
        limit = 0.1 if options.quick else options.seconds
        points = frontier(CURVES[name](limit * (PEERS_ALLOWANCE if "stopt" in name else 1)))
        style = {"label": name, "marker": "o", "markersize": 4, **STYLES.get(name, {})}
        axes.loglog([p.seconds for p in points], [p.error for p in points], **style)
        seconds, error, setting = points[-1]
        harness.print_row([style["label"], setting, harness.duration(seconds), f"{error:.1e}"])
    axes.set(xlabel="seconds on one thread", ylabel="largest error at the nodes", title="Case 3")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    if output := options.output or (None if options.quick or options.rows else PICTURE):
        output.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(output, dpi=120)


if __name__ == "__main__":
    main()
