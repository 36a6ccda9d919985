"""Times American puts against QuantLib's finite-difference engines at equal error, on one thread.

The error is that of the price at the money. Each side gets its cheapest grid, among several
proportions of steps to cells, that meets the error and still does at the next refinement, so that
neither wins by luck. That takes knowing the answer. `tol` does not, and gets only the spot as its
region.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import harness
import numpy as np
import QuantLib as ql
from harness import Timing, duration, figure

from costogo import gallery
from costogo.gallery.markets import BlackScholes, Heston

TODAY, DAYS = ql.Date(4, 1, 2027), ql.Actual360()
MARKET = 100, BlackScholes.rate, 0, BlackScholes.sigma
SIZES = [round(10 * 2 ** (k / 2)) for k in range(18)]
STEPS_A_CELL = (0.25, 1, 4)
COLUMNS = ["put", "error allowed", "solver", "grid", "error", "time", "time over QuantLib's"]


class Price(NamedTuple):
    value: float
    grid: str


Pricer = Callable[[int, int], Timing]
"""From cells along the price, and steps, to a timed `Price`."""


def lognormal(spot: float, rate: float, yield_: float, sigma: float) -> Any:
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAYS)
    )
    quote = ql.makeQuoteHandle(float(spot))
    return ql.BlackScholesMertonProcess(quote, _flat(yield_), _flat(rate), surface)


def black_scholes(cells: int, steps: int) -> Price:
    engine = ql.FdBlackScholesVanillaEngine(lognormal(*MARKET), steps, cells)
    return Price(_put(engine, strike=100, years=1), f"{cells} nodes, {steps} steps")


def integral_equation() -> Price:
    """Solves for the boundary of exercise, with no grid; only for this one put."""
    engine = ql.QdFpAmericanEngine(lognormal(*MARKET), ql.QdFpAmericanEngine.accurateScheme())
    return Price(_put(engine, strike=100, years=1), "none")


def heston(cells: int, steps: int) -> Price:
    variance = 0.0625, Heston.reversion, Heston.level, Heston.sigma, Heston.rho
    process = ql.HestonProcess(_flat(Heston.rate), _flat(0), ql.makeQuoteHandle(10.0), *variance)
    across = _variance_cells(cells)
    engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, cells, across)
    price = _put(engine, strike=10, years=Heston.horizon)
    return Price(price, f"{cells} × {across} nodes, {steps} steps")


PUTS = {"american_put": black_scholes, "american_heston_put": heston}


def ours(case: gallery.Case, **options: Any) -> Timing:
    seconds, solution = harness.solve(case.problem, **options)
    grid = f"{' × '.join(map(str, solution.report.cells))} cells, {solution.report.steps} steps"
    return Timing(seconds, Price(float(solution.value(0, case.known[0].x)), grid))


def on_even_grid(case: gallery.Case, cells: int, steps: int) -> Timing:
    counts = dict(zip(case.problem.states, (cells, _variance_cells(cells)), strict=False))
    return ours(case, cells=counts, steps=steps)


def cheapest(
    pricer: Pricer,
    exact: float,
    error: float,
    limit: float,
    proportions: Sequence[float] = STEPS_A_CELL,
) -> tuple[int, int] | None:
    """The cells and steps, if any are found before a run takes `limit` seconds."""
    found = []
    for proportion in proportions:
        candidate = None
        for cells in SIZES:
            grid = cells, max(round(proportion * cells), 2)
            seconds, price = pricer(*grid)
            is_near = abs(price.value - exact) <= error
            if is_near and candidate:
                found.append(candidate)
                break
            candidate = (seconds, grid) if is_near else None
            if seconds > limit and not is_near:
                break
    return min(found)[1] if found else None


def compare(name: str, errors: list[float], limit: float, repeats: int) -> None:
    case = gallery.CASES[name]()
    exact = case.known[0].value
    spot = dict(zip(case.problem.states, np.ravel(case.known[0].x), strict=True))
    pricers: dict[str, Pricer] = {
        "QuantLib": partial(harness.timed, PUTS[name]),
        "costogo, even grid": partial(on_even_grid, case),
    }
    remembered = {solver: cache(pricer) for solver, pricer in pricers.items()}
    for error in errors:
        sides = {}
        for solver, pricer in pricers.items():
            if grid := cheapest(remembered[solver], exact, error, limit):
                sides[solver] = partial(pricer, *grid)
            else:
                harness.print_row([name, error, solver, f"none within {limit:g} s", "", "", ""])
        sides["costogo, `tol`"] = partial(ours, case, tol=error, region=spot)
        if name == "american_put":
            sides["QuantLib, integral equation"] = partial(harness.timed, integral_equation)
        timings = dict(zip(sides, harness.race(*sides.values(), repeats=repeats), strict=True))
        for solver, (seconds, price) in timings.items():
            ratio = figure(seconds / timings["QuantLib"].seconds) if "QuantLib" in timings else ""
            gap = f"{abs(price.value - exact):.1e}"
            harness.print_row([name, error, solver, price.grid, gap, duration(seconds), ratio])


def _variance_cells(cells: int) -> int:
    return max(cells // 3, 5)


def _flat(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _put(engine: Any, strike: float, years: float) -> float:
    exercise = ql.AmericanExercise(TODAY, TODAY + round(360 * years))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(engine)
    return float(option.NPV())


def main() -> None:
    options = harness.parser(__doc__, PUTS).parse_args()
    ql.Settings.instance().evaluationDate = TODAY
    harness.begin(COLUMNS, quick=options.quick)
    errors, limit = ([2e-2], 0.1) if options.quick else ([2e-3, 1e-4], 3.0)
    for name in options.rows or PUTS:
        compare(name, errors, limit, options.repeats)


if __name__ == "__main__":
    main()
