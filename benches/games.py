"""Times the avoid set of two aircraft against hj_reachability, and weighs a game's memory.

The problem and the peer's settings are those of its own example. The true values are from a search
over open-loop paths. Both sides have one core, and the peer's compiling is not timed.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import harness
import numpy as np
from harness import Row, Timing, duration, figure
from scipy.interpolate import RegularGridInterpolator

import costogo as cg

BOX, HORIZON = {"x": (-6, 20), "y": (-10, 10), "psi": (0, 2 * np.pi)}, 2.8
REGION = {"x": (-3, 18), "y": (-7, 7)}
TRUE_VALUES = {
    (12, 3, np.pi): -1.566,
    (8, -5, np.pi / 2): -2.416,
    (6, 4, 4): -3.558,
    (5, 5, 5): -2.832,
    (0, -7, 1): 0.201,
    (3, 6, 0.5): 1.708,
    (15, 0, np.pi): -2.231,
    (18, 0, np.pi): 0.148,
}


def air3d(players: int = 2) -> cg.Problem:
    def gap(t: Any, x: Any) -> Any:
        return np.hypot(x.x, x.y) - 5

    evade, pursue = {"evade": (-1, 1)}, {"pursue": (-1, 1)}
    game = {"controls": evade, "opponent": cg.Opponent(pursue, stopping=gap), "sense": "max"}
    alone = {"controls": evade | pursue, "stopping": gap}
    return cg.Problem(
        states=BOX,
        boundary={"psi": cg.Periodic()},
        drift=lambda t, x, a: [
            5 * np.cos(x.psi) - 5 + a.evade * x.y,
            5 * np.sin(x.psi) - a.evade * x.x,
            a.pursue - a.evade,
        ],
        terminal=lambda x: gap(0, x),
        horizon=HORIZON,
        **(game if players == 2 else alone),
    )


def error(read: Callable[[Any], Any]) -> float:
    return float(np.abs(read(np.array([*TRUE_VALUES])) - [*TRUE_VALUES.values()]).max())


def ours(**options: Any) -> Timing:
    seconds, solution = harness.solve(air3d(), **options)
    return Timing(seconds, error(partial(solution.value, 0)))


def peer(shape: tuple[int, ...]) -> Callable[[], Timing]:
    import hj_reachability as hj

    box = hj.sets.Box(*np.transpose([*BOX.values()]))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, shape, periodic_dims=2)
    gaps, dynamics = np.linalg.norm(grid.states[..., :2], axis=-1) - 5, hj.systems.Air3d()
    tube = hj.solver.backwards_reachable_tube
    settings = hj.SolverSettings.with_accuracy("very_high", hamiltonian_postprocessor=tube)

    def step() -> Any:
        return np.asarray(
            hj.step(settings, dynamics, grid, 0.0, gaps, -HORIZON, progress_bar=False)
        )

    def run() -> Timing:
        seconds, values = harness.timed(step)
        return Timing(seconds, error(RegularGridInterpolator(grid.coordinate_vectors, values)))

    run()
    return run


def against_the_peer(options: Any) -> Iterator[Row]:
    shape = (11, 10, 10) if options.quick else (51, 40, 50)
    grid = {"cells": [(n - 1) // 2 + (n + 1) % 2 for n in shape], "steps": 14, "scheme": "split"}
    sides = {"on the same nodes, 14 split steps": partial(ours, **grid)}
    if options.tol:
        sides[f"given `tol={options.tol:g}`"] = partial(ours, tol=options.tol, region=REGION)
    theirs, *timings = harness.race(peer(shape), *sides.values(), repeats=options.repeats)
    for label, (seconds, found) in zip(sides, timings, strict=True):
        measured = f"{duration(seconds)} against {duration(theirs.seconds)}; "
        measured += f"errors {found:.2g} and {theirs.result:.2g}"
        yield Row(label, measured, f"{figure(theirs.seconds / seconds)} × hj_reachability")


def _growth(players: int, cells: int) -> int:
    ours(cells=2, steps=1)
    before = harness.peak_memory()
    harness.solve(air3d(players), cells=cells, steps=2, scheme="split")
    return harness.peak_memory() - before


def memory(options: Any) -> Iterator[Row]:
    cells, sizes = 20 if options.quick else 50, []
    for players in 2, 1:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            sizes.append(process.submit(_growth, players, cells).result())
    measured = f"{sizes[0] / 1e6:.0f} MB against {sizes[1] / 1e6:.0f} MB"
    work = f"memory on {2 * cells + 1}³ nodes, against one player with both controls"
    yield Row(work, measured, f"{figure(sizes[0] / sizes[1])} × the memory")


ROWS = {"air3d": against_the_peer, "memory": memory}

if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # JAX has no other way to one thread
    warnings.simplefilter("ignore", cg.AccuracyWarning)
    parser = harness.parser(__doc__, ROWS)
    parser.add_argument(
        "--tol", type=float, help="adds a solve that is given only this; it is slow"
    )
    harness.print_table(ROWS, parser.parse_args())
