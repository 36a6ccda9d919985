"""Times queries and a simulation of the README's problem, on one thread, against tables.

The peers hold our policy on 201 times and on the nodes. Making their table is not timed.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import harness
import numpy as np
from harness import Row, duration, figure
from scipy.interpolate import RegularGridInterpolator

import costogo as cg

STEPS, PATHS = 200, 10_000
TIMES = np.linspace(0, 1, STEPS + 1)


@cache
def merton() -> cg.Solution:
    problem = cg.Problem(
        states={"wealth": (0.2, 5.0)},
        controls={"share": (0.0, 1.0)},
        drift=lambda t, x, a: x.wealth * (0.02 + 0.06 * a.share),
        diffusion=lambda t, x, a: x.wealth * a.share * 0.25,
        terminal=lambda x: -1 / x.wealth,
        horizon=1.0,
        sense="max",
    )
    return cg.solve(problem, tol=1e-4, region={"wealth": (0.5, 2.0)}, threads=1)


def one_point(name: str, options: Any) -> Iterator[Row]:
    solution, times = merton(), np.random.default_rng(0).random(20 if options.quick else 2000)
    query, (nodes,) = getattr(solution, name), solution.nodes
    table = RegularGridInterpolator((TIMES, nodes), query(TIMES[:, None], nodes))
    calls = [lambda t: query(t, 1.1), lambda t: table([[t, 1.1]])]
    sides = [partial(harness.timed, lambda f=call: [*map(f, times.tolist())]) for call in calls]
    ours, peer = (
        timing.seconds / len(times) for timing in harness.race(*sides, repeats=options.repeats)
    )
    measured = f"{figure(1e6 * ours)} µs against {figure(1e6 * peer)} µs"
    yield Row(f"`{name}` at one point, at a new time", measured, f"{figure(peer / ours)} × SciPy")


def simulation(options: Any) -> Iterator[Row]:
    solution, paths = merton(), 100 if options.quick else PATHS
    (nodes,), h = solution.nodes, 1 / STEPS
    table = solution.policy(TIMES[:, None], nodes)[..., 0]

    def by_numpy() -> float:
        """It records nothing, where we record every state and control."""
        generator, x = np.random.default_rng(0), np.ones(paths)
        for shares in table[:-1]:
            a, noise = np.interp(x, nodes, shares), generator.standard_normal(paths)
            x += x * ((0.02 + 0.06 * a) * h + 0.25 * h**0.5 * a * noise)
        return float(np.mean(-1 / x))

    sides = [lambda: solution.simulate(1.0, paths=paths, steps=STEPS, seed=0).mean, by_numpy]
    ours, peer = harness.race(*(partial(harness.timed, f) for f in sides), repeats=options.repeats)
    measured = f"{duration(ours.seconds)} against {duration(peer.seconds)}"
    work = f"{paths:,} paths of {STEPS} steps"
    yield Row(work, measured, f"{figure(peer.seconds / ours.seconds)} × NumPy")


ROWS = {name: partial(one_point, name) for name in ("value", "policy")} | {"simulate": simulation}

if __name__ == "__main__":
    harness.print_table(ROWS, harness.parser(__doc__, ROWS).parse_args())
