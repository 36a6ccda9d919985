"""The economist's loop on Huggett's bond market, on one thread.

The peer is the implicit upwind scheme in NumPy and SciPy, warm-started from the last rate, on the
coarsest grid that finds the rate to 5e-5: an even one, and one graded towards the borrowing limit.
"""

import multiprocessing
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import harness
import numpy as np
import upwind
from harness import Row, duration, figure, race
from scipy.optimize import brentq

import costogo as cg

RATE, ERROR, BRACKET = 0.036099, 5e-5, (0.02, 0.045)
"""The rate is that of the upwind scheme, extrapolated."""
LIMITS, INCOMES, MOVES, DISCOUNT = (-0.15, 5.0), (0.1, 0.2), 1.2, 0.05
GRADINGS = {"even": 1, "graded": 4}
"""The peer's nodes are this power of even ones. At 5 they meet in floating point."""


def household(r: float, discount: float = DISCOUNT) -> cg.Problem:
    return cg.Problem(
        states={"a": LIMITS},
        controls={"c": (0.01, 1.0)},
        regimes=cg.Regimes(["low", "high"], rates=MOVES),
        drift=lambda t, x, a: cg.select(x.regime, INCOMES) + r * x.a - a.c,
        running=lambda t, x, a: -1 / a.c,
        discount=discount,
        boundary=cg.Constraint(),
        horizon=np.inf,
        sense="max",
    )


def with_diffusing_income() -> cg.Problem:
    return household(0.03).replace(
        states={"a": (0, 100), "y": (0.5, 1.5)},
        controls={"c": (0.05, 10.0)},
        regimes=None,
        drift=lambda t, x, a: [x.y + 0.03 * x.a - a.c, 0.1 * (1 - x.y)],
        diffusion=[[0], [0.07]],
        boundary={"a": cg.Constraint(), "y": cg.Reflecting()},
    )


def our_rate() -> float:
    """One solve chooses the resolution, and those at other rates take it over."""
    first = cg.solve(household(0.03), tol=1e-2, region={"a": (-0.15, 1)}, threads=1)

    def demand(r: float) -> float:
        return cg.solve(household(r), start=first, threads=1).distribution().mean(lambda x: x.a)

    return float(brentq(demand, *BRACKET, xtol=ERROR / 5))


def upwind_rate(nodes: int, power: int) -> float:
    assets = LIMITS[0] + np.ptp(LIMITS) * np.linspace(0, 1, nodes) ** power
    saver = upwind.Household(assets, INCOMES, MOVES, DISCOUNT)
    return float(brentq(saver.wealth, *BRACKET, xtol=ERROR / 5))


def loop(options: Namespace) -> Iterator[Row]:
    for grading, power in GRADINGS.items():
        nodes = 500
        while not options.quick and abs(upwind_rate(nodes, power) - RATE) > ERROR:
            nodes = round(nodes * 2**0.25)
        sides = partial(harness.timed, our_rate), partial(harness.timed, upwind_rate, nodes, power)
        ours, peer = race(*sides, repeats=options.repeats)
        errors = [abs(one.result - RATE) for one in (ours, peer)]
        measured = f"{duration(ours.seconds)} against {duration(peer.seconds)} "
        measured += f"on {nodes:,} {grading} nodes; errors {errors[0]:.1e} and {errors[1]:.1e}"
        ratio = figure(peer.seconds / ours.seconds)
        yield Row("the rate that clears the market", measured, f"{ratio} × upwind")


def discount(options: Namespace) -> Iterator[Row]:
    solve = partial(harness.solve, cells=1000, dt=0.05)
    sides = partial(solve, household(0.003, 0.005)), partial(solve, household(0.03))
    small, usual = race(*sides, repeats=options.repeats)
    measured, ratio = (
        f"{duration(small.seconds)} against {duration(usual.seconds)}",
        small.seconds / usual.seconds,
    )
    yield Row(
        "a tenth of the discount and the rate, 1,000 cells",
        measured,
        f"{figure(ratio)} × the time",
    )


def size(options: Namespace) -> Iterator[Row]:
    """The step shrinks with the cells. Memory is the growth of a process of its own."""
    for cells, dt in [((5000,), 0.01), ((160, 16), 0.2)]:
        d, found = len(cells), []
        for factor in 1, 10 ** (1 / d):
            some = [round(count * factor / (8 if options.quick else 1)) for count in cells]
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                found.append(fresh.submit(_measured, some, dt / factor, options.repeats).result())
        (seconds, memory, nodes), (longer, more, _) = found
        measured = f"{duration(longer)} against {duration(seconds)}; "
        measured += f"{more / 1e6:.0f} MB against {memory / 1e6:.0f} MB"
        result = f"{figure(longer / seconds)} × the time, {figure(more / memory)} × the memory"
        yield Row(f"ten times {nodes:,} nodes in {d}-D", measured, result)


def _measured(cells: list[int], dt: float, repeats: int) -> tuple[float, int, Any]:
    problem = household(0.03) if len(cells) == 1 else with_diffusing_income()
    harness.solve(problem, cells=4, dt=dt)
    before = harness.peak_memory()
    ((seconds, solution),) = race(
        partial(harness.solve, problem, cells=cells, dt=dt), repeats=repeats
    )
    grown = harness.peak_memory() - before
    return seconds, max(grown, 1), solution.report.nodes


ROWS = {"loop": loop, "discount": discount, "size": size}

if __name__ == "__main__":
    harness.print_table(ROWS, harness.parser(__doc__, ROWS).parse_args())
