"""Holds the estimate of the error against the true one, on random problems with known values.

Each is given only `tol` and `region`. The true error is the largest at 2,000 points of the region.
The constants were set on seeds 1, 2 and 4.
"""

import time
import warnings
from typing import NamedTuple

import harness
import numpy as np
from families import FAMILIES

import costogo as cg

COLUMNS = [
    "family",
    "problems",
    "warned",
    "silently outside `tol`",
    "within 3 times the estimate",
    "median estimate over error",
    "largest error over `tol`",
    "median time",
]
# Of the tolerance: an error that the references themselves may have.
NEGLIGIBLE = 1e-3


class Outcome(NamedTuple):
    """The errors are in tolerances."""

    error: float
    estimate: float
    has_warned: bool
    seconds: float


def outcome(family: str, seed: int, number: int) -> Outcome:
    random = np.random.default_rng([seed, list(FAMILIES).index(family), number])
    problem, region, exact, tol = FAMILIES[family](random)
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cg.AccuracyWarning)
        solution = cg.solve(problem, tol=tol, region=region, threads=1)
    seconds = time.perf_counter() - started
    shares = np.clip(random.uniform(-0.02, 1.02, (2000, len(region))), 0, 1)
    points = region[:, 0] + shares * np.ptp(region, axis=1)
    found = solution.value(0, points[:, 0] if len(region) == 1 else points)
    error = float(np.abs(found - exact(points)).max())
    return Outcome(
        error / tol, (solution.error or 0) / tol, bool(solution.report.warnings), seconds
    )


def summary(name: str, outcomes: list[Outcome]) -> list[object]:
    errors, estimates, warned, seconds = map(np.array, zip(*outcomes, strict=True))
    return [
        name,
        len(outcomes),
        warned.sum(),
        np.sum((errors > 1) & ~warned),
        f"{np.mean(errors <= 3 * estimates + NEGLIGIBLE):.1%}",
        harness.figure(np.median(estimates / np.maximum(errors, 1e-300))),
        harness.figure(errors[~warned].max(initial=0)),
        harness.duration(np.median(seconds)),
    ]


def main() -> None:
    parser = harness.parser(__doc__, FAMILIES, is_raced=False)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--draws", type=int, default=60, help="from each family")
    options = parser.parse_args()
    harness.begin(COLUMNS, quick=options.quick)
    every = []
    for family in options.rows or FAMILIES:
        numbers = range(2 if options.quick else options.draws)
        outcomes = [outcome(family, options.seed, number) for number in numbers]
        harness.print_row(summary(family, outcomes))
        every += outcomes
    harness.print_row(summary("all", every))


if __name__ == "__main__":
    main()
