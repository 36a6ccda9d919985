"""Damp an aircraft's pitch: three states, four Brownian motions and an unbounded control."""

import sys

import numpy as np

import costogo as cg

A = np.array([[-1.01887, 0.90506, -0.00215], [0.82225, -1.07741, -0.17555], [0, 0, -1]])
B = np.array([0.0, 0.0, 1.0])


def noise(t, x, a):
    """One column that grows with the state and the command, and a gust for each state."""
    return np.column_stack([0.2 * x + 0.5 * B * a.command, 0.3 * np.eye(3)])


aircraft = cg.Problem(
    states={"attack": (-3, 3), "pitch_rate": (-3, 3), "elevator": (-3, 3)},
    controls={"command": (-np.inf, np.inf)},
    drift=lambda t, x, a: A @ x + B * a.command,
    diffusion=noise,
    running=lambda t, x, a: x @ x + a.command**2,
    terminal=lambda x: x @ x,
    horizon=1,
)
# The value is quadratic, which the default interpolation holds exactly on any grid.
solution = cg.solve(aircraft, cells=2, steps=200)

print(f"cost from rest: {solution.value(0, [0, 0, 0]):.3f}")
print(f"cost from a disturbance: {solution.value(0, [1, 1, 1]):.3f}")
print(f"command there: {solution.policy(0, [1, 1, 1])[0]:.3f}")

if len(sys.argv) > 1:
    solution.plot("policy", at={"attack": 0}, region=solution.region).figure.savefig(sys.argv[1])
