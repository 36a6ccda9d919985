"""The time that the analysis of a model takes: for small models, and as the dates grow tenfold."""

import time

import numpy as np

import costogo as cg
from costogo import gallery
from costogo.analysis import Analysis, Scales
from costogo.tracing import trace

ROUNDS = 5
SMALL = ["merton_portfolio", "american_put", "case3", "heston_put", "saving"]


def hourly_prices(hours: int) -> cg.Problem:
    prices = np.random.default_rng(0).normal(50, 10, hours)
    return cg.Problem(
        states={"level": (0, 4)},
        controls={"charge": (-1, 1)},
        drift=lambda t, x, a: a.charge,
        running=lambda t, x, a: -a.charge * prices[int(min(t, hours - 1))],
        boundary=cg.Constraint(),
        horizon=hours,
        sense="max",
    )


def exercise_dates(count: int) -> cg.Problem:
    dates = np.arange(1, count + 1) / count
    return cg.Problem(
        states={"s": (0, 400)},
        diffusion=lambda t, x, a: 0.2 * x.s,
        terminal=lambda x: max(100 - x.s, 0),
        stopping=lambda t, x: np.where(np.isclose(t, dates).any(), 100 - x.s, -np.inf),
        horizon=1,
        sense="max",
    )


def milliseconds(problem: cg.Problem) -> float:
    """Of all that a solve given only `tol` asks of the analysis before its first run."""
    program, spent = trace(problem), []
    region = program.box @ np.array([[0.75, 0.25], [0.25, 0.75]])
    for _ in range(ROUNDS):
        started, analysis = time.perf_counter(), Analysis(program)
        Scales.of(analysis, region, 1e-3)
        _ = analysis.dates, analysis.features, analysis.bounds, analysis.is_kinked
        spent.append(time.perf_counter() - started)
    return 1e3 * min(spent)


def main() -> None:
    print("| model | analysis, ms |\n|---|---|")
    for name in SMALL:
        print(f"| `{name}` | {milliseconds(gallery.CASES[name]().problem):.1f} |")
    print("\n| dates as | 876, ms | 8,760, ms | ratio |\n|---|---|---|---|")
    for name, model in (
        ("a table of hourly prices", hourly_prices),
        ("`np.isclose`", exercise_dates),
    ):
        few, many = milliseconds(model(876)), milliseconds(model(8760))
        print(f"| {name} | {few:.0f} | {many:.0f} | {many / few:.1f} |")


if __name__ == "__main__":
    main()
