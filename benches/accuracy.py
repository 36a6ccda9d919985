"""Solves each problem of the gallery from `tol` and `region` alone, and compares the
estimate with the true error."""

import warnings

import harness

import costogo as cg
from costogo import gallery

QUICK = ("merton_portfolio", "american_put", "warehouse")
COLUMNS = ["problem", "tol", "estimate", "true error", "time", "cells", "steps", "faults"]


def outcome(case: gallery.Case, tol: float, **options: object) -> list[object]:
    try:
        seconds, solution = harness.timed(
            cg.solve, case.problem, tol=tol, region=case.region, progress=False, **options
        )
    except cg.ModelError as refusal:
        return [*[""] * 5, str(refusal).splitlines()[0]]
    error, report = case.error(solution), solution.report
    checks = {
        "above tol": error <= tol,
        "underestimated": error <= 3 * solution.error,
        "warned": not report.warnings,
    }
    faults = ", ".join(fault for fault, is_fine in checks.items() if not is_fine)
    return [
        f"{solution.error:.1e}",
        f"{error:.1e}",
        harness.duration(seconds),
        " × ".join(map(str, report.cells)),
        f"{report.steps:,}" + " sweeps" * (case.problem.horizon == float("inf")),
        faults,
    ]


def main() -> None:
    parser = harness.parser(__doc__, gallery.CASES, is_raced=False)
    parser.add_argument("--threads", type=int, help="by default, all cores")
    parser.add_argument("--interpolation", help="by default, the solver's choice")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cg.AccuracyWarning)  # the table tells of them
    harness.begin(COLUMNS, quick=options.quick)
    for name in options.rows or (QUICK if options.quick else gallery.CASES):
        case = gallery.CASES[name]()
        assert case.tol is not None
        results = outcome(
            case, case.tol, threads=options.threads, interpolation=options.interpolation
        )
        harness.print_row([name, f"{case.tol:g}", *results])


if __name__ == "__main__":
    main()
