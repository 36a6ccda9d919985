"""The quickest way to a harbour, round an island and past the end of a thin breakwater."""

import sys

import numpy as np

import costogo as cg

harbour = cg.Exit(lambda t, x: np.hypot(x.east - 1.5, x.north) <= 0.2, 0)
island = cg.Exit(lambda t, x: np.hypot(x.east + 0.6, x.north) < 0.5, np.inf)
breakwater = cg.Exit(lambda t, x: abs(x.east - 0.7) < 0.001 and x.north < 0.8, np.inf)

boat = cg.Problem(
    states={"east": (-2, 2), "north": (-1.5, 1.5)},
    controls={"heading": cg.Interval(0, 2 * np.pi, periodic=True)},
    drift=lambda t, x, a: [np.cos(a.heading), np.sin(a.heading)],
    running=1,
    exits=[harbour, island, breakwater],
    boundary=cg.Constraint(),
    horizon=np.inf,
)
solution = cg.solve(boat, tol=0.1, region={"east": (-1.8, -1.4), "north": (-0.5, 0.5)})

start = [-1.6, 0.1]
print(f"least time: {solution.value(0, start):.2f}")
print(f"sailed: {solution.simulate(start, paths=1).mean:.2f}")

if len(sys.argv) > 1:
    voyages = solution.simulate([start, [-1.5, -0.6], [0.2, -1.2]])
    solution.plot(paths=voyages).figure.savefig(sys.argv[1])
