"""Small problems for the tests of files, and for the processes that those start."""

import math

import numpy as np
from scipy import stats

import costogo as cg


def everything(price=0.05):
    """Regimes, jumps, stopping and an impulse. The control is best at 1/2, whatever the state."""
    return cg.Problem(
        states={"x": (0, 2)},
        controls={"a": (0, 1)},
        diffusion=0.2,
        running=lambda t, x, a: a.a - a.a**2 - (x.x - 1) ** 2 * cg.select(x.regime, [1, 2]),
        discount=0.1,
        stopping=lambda t, x: x.x - 1.7,
        regimes=cg.Regimes(["calm", "wild"], rates=[[0, 1], [2, 0]], switching=0.02),
        jumps=cg.Jump(0.5, lambda t, x, a, z: x.x + z, size=([-0.1, 0.2], [0.5, 0.5])),
        impulse=cg.Impulse({"to": (0.5, 1)}, lambda t, x, z: z.to, lambda t, x, z: price),
        boundary=cg.Reflecting(),
        horizon=1,
        sense="max",
    )


def regulator(horizon=1.0):
    return cg.Problem(
        states={"x": (-2, 2), "y": (-1, 1)},
        controls={"a": (-3, 3)},
        drift=lambda t, x, a: [a.a, -x.y],
        diffusion=np.diag([0.3, 0.2]),
        running=lambda t, x, a: x @ x + a.a**2,
        discount=1.0,
        horizon=horizon,
    )


def steering(horizon=1.0, weight=1.0):
    return cg.Problem(
        states={"x": (-2, 2)},
        controls={"a": (-3, 3)},
        drift=lambda t, x, a: a.a,
        diffusion=0.3,
        running=lambda t, x, a: weight * x.x**2 + a.a**2,
        discount=1.0,
        horizon=horizon,
    )


def heat():
    """Far from the faces, the value is x² + (1 - t) / 100."""
    return cg.Problem(states={"x": (-4, 4)}, diffusion=0.1, terminal=lambda x: x.x * x.x, horizon=1)


def untraceable(where, scale=1.0):
    def bump(x):
        return scale * math.erf(float(x.x))

    functions = {
        "running": lambda t, x, a: a.a**2 + bump(x),
        "terminal": bump,
        "stopping": lambda t, x: bump(x),
    }
    return cg.Problem(
        states={"x": (-1, 1)},
        controls={"a": cg.Choice([-1, 0, 1])},
        drift=lambda t, x, a: a.a,
        diffusion=0.3,
        horizon=1,
        **{where: functions[where]},
    )


LAWS = {
    "heavy": lambda: stats.pareto(1.5),
    "shifted": lambda: stats.poisson(3, loc=0.1),
}


def jumping(law):
    jump = cg.Jump(1, lambda t, x, a, z: x.x + z, law)
    return cg.Problem(states={"x": (0, 50)}, jumps=jump, terminal=lambda x: x.x, horizon=1)


def option(rate=0.05, deviation=0.1):
    return cg.Problem(
        states={"s": (0, 4)},
        drift=lambda t, x, a: rate * x.s,
        diffusion=lambda t, x, a: 0.2 * x.s,
        discount=0.05,
        terminal=lambda x: np.maximum(1 - x.s, 0),
        stopping=lambda t, x: np.maximum(1 - x.s, 0),
        jumps=cg.Jump(0.1, lambda t, x, a, z: x.s * np.exp(z), stats.norm(-0.2, deviation)),
        horizon=1,
        sense="max",
    )
