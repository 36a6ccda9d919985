"""Two aircraft at one speed: from where can a pursuer force a collision, whatever the evader does?

The state is the pursuer's place and heading, as the evader sees them. The value is the closest
approach less the safe distance, so the unsafe set is where it is at most 0.
"""

import sys

import numpy as np

import costogo as cg


def clearance(x):
    return np.hypot(x.x, x.y) - 5


encounter = cg.Problem(
    states={"x": (-10, 24), "y": (-16, 16), "heading": (0, 2 * np.pi)},
    boundary={"heading": cg.Periodic()},
    controls={"evade": (-1, 1)},
    opponent=cg.Opponent({"pursue": (-1, 1)}, stopping=lambda t, x: clearance(x)),
    drift=lambda t, x, a: [
        5 * np.cos(x.heading) - 5 + a.evade * x.y,
        5 * np.sin(x.heading) - a.evade * x.x,
        a.pursue - a.evade,
    ],
    terminal=clearance,
    horizon=2.8,
    sense="max",
)
solution = cg.solve(encounter, cells=[26, 24, 20], steps=14, scheme="split")

print(f"head on, from twelve ahead and three to the side: {solution.value(0, [12, 3, np.pi]):.2f}")
print(f"abeam, on a slowly closing course: {solution.value(0, [0, -7, 1]):.2f}")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    near = {"x": (-7, 20), "y": (-11, 11)}
    flights = solution.simulate([[17, 4, np.pi], [16, -1, np.pi]], seed=0)
    solution.plot(
        level=0, t=[0, 1.6, 2.2], at={"heading": np.pi}, paths=flights, region=near, ax=left
    )
    solution.plot(level=0, at={"heading": [1.0, 2.0, np.pi, 4.7]}, region=near, ax=right)
    figure.savefig(sys.argv[1])
