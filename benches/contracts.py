"""Times contracts with dated events, on one thread: against QuantLib, and as they grow.

QuantLib gets its cheapest grid that meets the error, as in `american.py`. We get only `tol`, the
spot as the region, and `keep=[0]`. The true prices are from Gaussian quadrature between the dates.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import harness
import numpy as np
import QuantLib as ql
from american import TODAY, Price, cheapest, lognormal
from harness import Row, duration, figure

import costogo as cg

STEPS_A_CELL = (1 / 16, 1 / 8, 1 / 4, 1)


def swing(dates: int = 12, rights: int = 4) -> cg.Problem:
    sell = cg.Event(
        np.arange(1, dates + 1) / dates,
        controls={"take": cg.Choice([0, 1])},
        to=lambda t, x, z: [x.s, x.rights - z.take],
        payoff=lambda t, x, z: z.take * (30 - x.s),
    )
    return cg.Problem(
        states={"s": (0, 150), "rights": cg.Integers(0, rights)},
        drift=lambda t, x, a: [0.12 * x.s, 0],
        diffusion=lambda t, x, a: [[0.4 * x.s], [0]],
        discount=0.14,
        horizon=1,
        sense="max",
        events=[sell],
    )


def cash_dividends() -> cg.Problem:
    return cg.Problem(
        states={"s": (0, 500)},
        drift=lambda t, x, a: 0.05 * x.s,
        diffusion=lambda t, x, a: 0.3 * x.s,
        discount=0.05,
        terminal=lambda x: max(x.s - 100, 0),
        horizon=1,
        sense="max",
        events=[cg.Event([0.25, 0.75], to=lambda t, x: max(x.s - 4, 0))],
    )


def quantlib_swing(cells: int, steps: int) -> Price:
    exercise = ql.SwingExercise([TODAY + 30 * month for month in range(1, 13)])
    option = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Put, 30), exercise, 0, 4)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(lognormal(30, 0.14, 0.02, 0.4), steps, cells))
    return Price(option.NPV(), f"{cells} nodes, {steps} steps")


def quantlib_dividends(cells: int, steps: int, damping: int) -> Price:
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(TODAY + 360)
    option, process = ql.VanillaOption(payoff, exercise), lognormal(100, 0.05, 0, 0.3)
    dividends = ql.DividendVector([TODAY + 90, TODAY + 270], [4, 4])
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, dividends, steps, cells, damping)
    )
    return Price(option.NPV(), f"{cells} nodes, {steps} steps, {damping} damped")


CONTRACTS = {
    "swing": (swing, [30, 4], 12.469632, [quantlib_swing]),
    "cash_dividends": (
        cash_dividends,
        100,
        10.231842,
        [partial(quantlib_dividends, damping=steps) for steps in (0, 2)],
    ),
}


def against_quantlib(name: str, options: Any) -> Iterator[Row]:
    make, spot, exact, engines = CONTRACTS[name]
    error, problem, sides = 2e-2 if options.quick else 1e-4, make(), []
    for engine in engines:
        pricer = partial(harness.timed, engine)
        if grid := cheapest(cache(pricer), exact, error, 3.0, STEPS_A_CELL):
            sides.append(partial(pricer, *grid))
    region = dict(zip(problem.states, np.ravel(spot), strict=True))
    ours = partial(harness.solve, problem, tol=error, region=region)
    (seconds, solution), *peers = harness.race(ours, *sides, repeats=options.repeats)
    peer = min(peers, key=lambda timing: timing.seconds)
    gap = abs(solution.value(0, spot) - exact)
    yield Row(
        f"{name} to {error:g}",
        f"{duration(seconds)}, error {gap:.0e}; QuantLib {duration(peer.seconds)} on "
        f"{peer.result.grid}, error {abs(peer.result.value - exact):.0e}",
        f"{figure(peer.seconds / seconds)} times as fast",
    )


def growth(options: Any) -> Iterator[Row]:
    tol, region = 1e-1 if options.quick else 1e-2, {"s": (25, 35)}
    for what, sizes in ("dates", [(36, 4), (360, 4)]), ("levels", [(52, 4), (52, 49)]):
        for how, given in (
            ("on one grid", {"cells": 100, "scheme": "split"}),
            (f"to {tol:g}", {"tol": tol}),
        ):
            sides = [
                partial(
                    harness.solve,
                    swing(*size),
                    region=region,
                    steps=None if "tol" in given else 4 * size[0],
                    **given,
                )
                for size in sizes
            ]
            few, many = harness.race(*sides, repeats=options.repeats)
            measured = f"{duration(few.seconds)} and {duration(many.seconds)}"
            yield Row(
                f"the swing with ten times the {what}, {how}",
                measured,
                f"{figure(many.seconds / few.seconds)} times the time",
            )


def hourly(options: Any) -> Iterator[Row]:
    dates, before = 100 if options.quick else 8760, harness.peak_memory()
    seconds, solution = harness.solve(swing(dates), tol=1e-2, region={"s": (25, 35)})
    more = (harness.peak_memory() - before) / 2**20
    measured = f"{solution.report.steps:,} steps, estimate {solution.error:.0e}"
    yield Row(
        f"the swing with {dates:,} dates", measured, f"{duration(seconds)}, {more:.0f} MiB more"
    )


ROWS = {
    "hourly": hourly,
    **{name: partial(against_quantlib, name) for name in CONTRACTS},
    "growth": growth,
}

if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    harness.print_table(ROWS, harness.parser(__doc__, ROWS).parse_args())
