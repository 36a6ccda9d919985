"""What the search for the control costs: under long steps, in other units, and at kinks."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import harness
import numpy as np
from harness import Row, Timing, figure, race

import costogo as cg
from costogo import gallery


def long_steps(options: Namespace) -> Iterator[Row]:
    problem, cells = gallery.cole_hopf(3).problem, 3 if options.quick else 8
    long, short = _race(
        options, (problem, cells, 8), (problem, cells, 16 if options.quick else 128)
    )
    yield _ratio(f"Cole-Hopf in 3-D, {cells} cells: 8 steps against many", long, short)


def units(options: Namespace) -> Iterator[Row]:
    radians, sizes = gallery.case3().problem, (4, 10) if options.quick else (32, 200)
    turns = radians.replace(
        controls={"angle": cg.Interval(0, 1, periodic=True)},
        drift=lambda t, x, a: [np.cos(2 * np.pi * a.angle), np.sin(2 * np.pi * a.angle)],
    )
    timings = _race(options, (turns, *sizes), (radians, *sizes))
    yield _ratio(f"case 3, {sizes[0]} cells: its heading in turns against radians", *timings)


def kinks_and_walls(options: Namespace) -> Iterator[Row]:
    for case, cells, steps in [
        (gallery.case4(), 200, 400),
        (gallery.case5(), 20, 100),
        (gallery.gas_storage(), 400, 400),
        (gallery.liquidation(), 200, 400),
        (gallery.exchange_rate(), 200, 200),
        (gallery.docking(), 400, 400),
    ]:
        sizes = (8, 10) if options.quick else (cells, steps)
        [timing] = _race(options, (case.problem, *sizes))
        work = f"{case.name}, {sizes[0]} cells, {sizes[1]} steps"
        yield Row(work, "for each node and step", _describe(timing))


ROWS = {row.__name__: row for row in (long_steps, units, kinks_and_walls)}


def _race(options: Namespace, *runs: tuple[cg.Problem, int, int]) -> list[Timing]:
    more = {"scheme": options.scheme} if options.scheme else {}
    sides = [
        partial(harness.solve, problem, cells=cells, steps=steps, **more)
        for problem, cells, steps in runs
    ]
    return race(*sides, repeats=options.repeats)


def _node_steps(timing: Timing) -> int:
    return timing.result.report.nodes * timing.result.report.steps


def _describe(timing: Timing) -> str:
    count, evaluations = _node_steps(timing), timing.result.report.evaluations
    return f"{figure(1e9 * timing.seconds / count)} ns, {figure(evaluations / count)} evaluations"


def _ratio(work: str, first: Timing, second: Timing) -> Row:
    ratio = first.seconds / _node_steps(first) / (second.seconds / _node_steps(second))
    measured = f"{_describe(first)} for each node and step, against {_describe(second)}"
    return Row(work, measured, f"{ratio:.2f} × the cost")


def main() -> None:
    parser = harness.parser(__doc__, ROWS)
    parser.add_argument("--scheme", help="passed on to `solve`; default: the solver's own")
    options = parser.parse_args()
    harness.print_table(ROWS, options)


if __name__ == "__main__":
    main()
