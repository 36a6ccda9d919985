"""Kinds of problem on which the usual cells and steps are slow, or agree on a wrong value."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("turns", [2, 3.3, 5, 8])
def test_paths_that_go_round_many_times_from_one_point(turns):
    w = 2 * np.pi * turns
    problem = cg.Problem(
        states={"x": (-3, 3), "y": (-3, 3)},
        drift=lambda t, x, a: [w * x.y, -w * x.x],
        diffusion=0.02 * np.eye(2),
        terminal=lambda x: np.exp(-(x @ x) / 2),
        horizon=1,
    )
    solution = cg.solve(problem, tol=1e-2, region={"x": 1, "y": 0})
    assert solution.value(0, [1, 0]) == pytest.approx(np.exp(-1 / 2.0008) / 1.0004, abs=1e-2)


@pytest.mark.parametrize("speed", np.linspace(0.3, 1.9, 9))
@pytest.mark.parametrize("tol", [2e-2, 7e-3, 3e-3])
def test_a_kink_that_is_only_carried_along(speed, tol):
    problem = cg.Problem(
        states={"x": (-10, 10)}, drift=speed, terminal=lambda x: max(x.x - speed, 0), horizon=1
    )
    solution, x = cg.solve(problem, tol=tol, region={"x": (-1, 1)}), np.linspace(-1, 1, 2001)
    np.testing.assert_allclose(solution.value(0, x), np.maximum(x, 0), rtol=0, atol=tol)


@pytest.mark.parametrize(("size", "fill", "empty"), [(4, 1, 1), (7, 2, 2), (6, 1, 3), (5, 2, 0)])
def test_a_store_on_hourly_prices_is_exact_in_a_few_steps_an_hour(size, fill, empty):
    prices, levels = np.random.default_rng(size).normal(10, 30, 100), np.arange(size + 1)
    exact, moves = np.zeros(size + 1), levels - levels[:, None]
    for price in prices[::-1]:
        exact = np.where((moves <= fill) & (moves >= -empty), exact - price * moves, -np.inf).max(1)
    problem = cg.Problem(
        states={"level": (0, size)},
        controls={"flow": (-empty, fill)},
        drift=lambda t, x, a: a.flow,
        running=lambda t, x, a: -a.flow * prices[int(min(t, 99))],
        boundary=cg.Constraint(),
        horizon=100,
        sense="max",
    )
    solution = cg.solve(problem, tol=1e-2)
    np.testing.assert_allclose(solution.value(0, levels), exact, rtol=0, atol=1e-2)
    assert solution.report.steps <= 800


@pytest.mark.parametrize("interpolation", [None, "legendre4"])
def test_a_regulator_whose_feet_leave_the_box_by_far(interpolation):
    motion, gain = np.array([[0, 1, 0], [0, 0, -10], [0, 0, 0.0]]), np.array([0, 0, 5.0])
    problem = cg.Problem(
        states=dict.fromkeys("xyz", (-3, 3)),
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, a: motion @ x + gain * a.u,
        diffusion=[[0], [0.2], [0]],
        running=lambda t, x, a: x @ x + a.u**2,
        terminal=lambda x: x @ x,
        horizon=1,
    )

    def riccati(_, y):
        p = y[:9].reshape(3, 3)
        change = np.eye(3) + motion.T @ p + p @ motion - np.outer(p @ gain, p @ gain)
        return [*change.ravel(), 0.04 * p[1, 1]]

    *p, constant = solve_ivp(riccati, (0, 1), [*np.eye(3).ravel(), 0], rtol=1e-10).y[:, -1]
    grid = {"cells": 3, "steps": 64, "scheme": "split"} if interpolation else {"tol": 1e-2}
    region = dict.fromkeys("xyz", (-0.5, 0.5))
    solution = cg.solve(problem, region=region, interpolation=interpolation, **grid)
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (50, 3))
    exact = np.einsum("ni,ij,nj->n", x, np.reshape(p, (3, 3)), x) + constant
    np.testing.assert_allclose(solution.value(0, x), exact, rtol=0, atol=1e-2)
    assert solution.report.interpolation == (interpolation or "legendre2")
