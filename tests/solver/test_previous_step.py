"""Functions that read `v` make the step explicit, and the solver keeps it stable."""

import numpy as np
import pytest
from scipy.special import ndtr

import costogo as cg

S = np.linspace(90, 110, 11)
VOLATILITY, FEE = 0.2, 0.4


def leland():
    """Trading costs raise the variance of a call by a share, since its gamma is positive."""
    return cg.Problem(
        states={"s": (40, 250)},
        diffusion=lambda t, x, a: VOLATILITY * x.s,
        running=lambda t, x, a, v: FEE * (VOLATILITY * x.s) ** 2 / 2 * abs(v.hessian[0, 0]),
        terminal=lambda x: np.maximum(x.s - 100, 0),
        horizon=0.5,
    )


@pytest.mark.filterwarnings("error")
def test_a_cost_of_the_hessian_gets_steps_that_are_short_enough():
    spread = VOLATILITY * np.sqrt((1 + FEE) * 0.5)
    d = np.log(S / 100) / spread + spread / 2
    solution = cg.solve(leland(), tol=2e-2, region={"s": (90, 110)})
    error = np.abs(solution.value(0, S) - (S * ndtr(d) - 100 * ndtr(d - spread))).max()
    assert error <= min(2e-2, 3 * solution.error)


def test_steps_that_are_too_long_for_the_hessian_warn():
    with pytest.warns(cg.AccuracyWarning, match=r"v\.hessian.*steps of at most"):
        cg.solve(leland(), cells=200, steps=10)


@pytest.mark.filterwarnings("error")
def test_a_cost_of_the_gradient_gives_the_cole_hopf_value():
    x, z = np.linspace(-1, 1, 11), np.linspace(-8, 8, 4001)
    problem = cg.Problem(
        states={"x": (-6, 6)},
        diffusion=0.5,
        running=lambda t, x, a, v: -(v.gradient.x**2) / 2,
        terminal=lambda x: np.cos(2 * x.x),
        horizon=1,
    )
    ends = np.exp(-4 * np.cos(2 * x[:, None] + z))
    exact = -np.log(np.average(ends, axis=1, weights=np.exp(-z * z / 2))) / 4
    solution = cg.solve(problem, tol=2e-3, region={"x": (-1, 1)})
    assert np.abs(solution.value(0, x) - exact).max() <= min(2e-3, 3 * solution.error)
