"""Times the saving problem with no horizon against marching back from a distant one.

Both start from zero, on the grid and with the step that `tol` chooses, and then with four times
as many cells and steps. Accuracy is the distance from their common limit, and the march is the
shortest that comes as near. The last row gives both only `tol`, with the shortest horizon that
is within `tol` of the limit.
"""

from dataclasses import replace
from functools import partial

import harness
import numpy as np
from harness import Row, duration, figure

from costogo import gallery

FOR_EVER = 600.0
"""Years, over which the discount is 1e-13."""
HORIZONS = 300


def main() -> None:
    options = harness.parser(__doc__, []).parse_args()
    harness.begin(harness.ROW_COLUMNS, quick=options.quick)
    case = gallery.saving()
    assert case.tol is not None and case.region is not None
    tol = case.tol * (100 if options.quick else 1)
    chosen = harness.solve(case.problem, tol=tol, region=case.region).result
    edges = chosen.nodes[0][::2]
    for factor in (1,) if options.quick else (1, 4):
        numbers = np.arange(factor * (len(edges) - 1) + 1) / factor
        finer = np.interp(numbers, np.arange(len(edges)), edges)
        horizon = on_a_grid(case, finer, chosen.report.dt / factor, tol, options.repeats)
    given_tol(case, tol, horizon, options.repeats)


def on_a_grid(case: gallery.Case, edges: np.ndarray, dt: float, tol: float, repeats: int) -> float:
    """Prints a row, and returns the shortest horizon that is within `tol` of the limit."""
    cells = {"assets": edges}
    direct = partial(harness.solve, case.problem, cells=cells, dt=dt)

    def march(steps: int, **more: object) -> harness.Timing:
        problem = replace(case.problem, horizon=steps * dt)
        return harness.solve(problem, cells=cells, steps=steps, **more)

    # One long march passes through every shorter horizon.
    lengths = np.ceil(FOR_EVER / dt / HORIZONS).astype(int) * np.arange(1, HORIZONS + 1)
    times = (lengths[-1] - lengths) * dt
    longest, points = march(int(lengths[-1]), keep=times[::-1]).result, case.sample()
    marched = np.array([[longest.value(t, points, regime=k) for k in (0, 1)] for t in times])
    gaps = np.abs(marched - marched[-1]).max(axis=(1, 2))
    settled = direct().result
    reached = np.abs([settled.value(0, points, regime=k) for k in (0, 1)] - marched[-1]).max()

    steps = int(lengths[np.argmax(gaps <= reached)])
    ours, theirs = harness.race(direct, partial(march, steps), repeats=repeats)
    ratio = theirs.seconds / ours.seconds
    Row(
        f"saving, {len(edges) - 1} cells, steps of {dt:.3g}; both {reached:.1e} from the limit",
        f"{duration(ours.seconds)} for {settled.report.steps:,} sweeps against "
        f"{duration(theirs.seconds)} for {steps:,} steps, a horizon of {steps * dt:.0f}",
        f"{figure(ratio)} × marching",
        "≥ 20",
        ratio >= 20,
    ).print()
    return float(lengths[np.argmax(gaps <= tol)] * dt)


def given_tol(case: gallery.Case, tol: float, horizon: float, repeats: int) -> None:
    solve = partial(harness.solve, tol=tol, region=case.region)
    marched = replace(case.problem, horizon=horizon)
    ours, theirs = harness.race(
        partial(solve, case.problem), partial(solve, marched), repeats=repeats
    )
    Row(
        f"saving, `tol={tol:g}`",
        f"{duration(ours.seconds)} against {duration(theirs.seconds)} for a horizon of "
        f"{horizon:.0f}; errors {case.error(ours.result):.1e} and {case.error(theirs.result):.1e}",
        f"{figure(theirs.seconds / ours.seconds)} × marching",
    ).print()


if __name__ == "__main__":
    main()
