"""The split step's order in time, against closed forms."""

import math
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import costogo as cg
from costogo import gallery

RING = (0, 2 * np.pi)
BENCHES = Path(__file__).parents[2] / "benches"
SHARED = run_path(str(BENCHES / "split_problems.py"))


def of_a_case(case):
    return case.problem, case.sample(), case.exact(case.sample())


def wave(rate):
    """Regimes and jumps, neither of which commutes with the rest: each Fourier mode is an ODE."""
    problem = cg.Problem(
        states={"x": RING},
        regimes=cg.Regimes(["a", "b"], rates=[[0, 1], [2, 0]]),
        drift=lambda t, x, a: cg.select(x.regime, [1.0, -0.5]),
        diffusion=lambda t, x, a: cg.select(x.regime, [0.2, 0.8]),
        jumps=[cg.Jump(rate, lambda t, x, a, z: x.x + z / rate**0.5, ([-1, 1], [0.5, 0.5]))],
        terminal=lambda x: np.cos(x.x),
        boundary=cg.Periodic(),
        horizon=1,
    )
    symbols = np.array([1j - 0.02, -0.5j - 0.32]) + rate * (np.cos(rate**-0.5) - 1)
    x = np.linspace(*RING, 9)
    generator = np.diag(symbols) + np.array([[-1, 1], [2, -2]])
    return problem, x, (expm(generator)[0].sum() * np.exp(1j * x)).real


def effort_buys_jumps():
    """With v = k(t) x, a rate `u` of doubling at a cost `u² x / 2` gives k' = -k² / 2."""
    problem = cg.Problem(
        states={"x": (0, 8)},
        controls={"u": (0, 5)},
        jumps=[cg.Jump(lambda t, x, a: a.u, lambda t, x, a: 2 * x.x)],
        running=lambda t, x, a: -(a.u**2) * x.x / 2,
        terminal=lambda x: x.x,
        horizon=1,
        sense="max",
    )
    return problem, np.array([0.1, 0.2]), np.array([0.2, 0.4])


def a_bound_that_moves():
    """The control rides on its bound, 1 + x² / 2, so the state follows a tangent."""
    problem = cg.Problem(
        states={"x": (-1, 9)},
        controls={"u": (0, lambda t, x: 1 + x.x**2 / 2)},
        drift=lambda t, x, a: a.u,
        diffusion=lambda t, x, a: 1e-9,
        terminal=lambda x: -x.x,
        horizon=1,
    )
    x = np.linspace(-0.5, 0.3, 5)
    return problem, x, -(2**0.5) * np.tan(2**-0.5 + np.arctan(x / 2**0.5))


def a_callback():
    problem = cg.Problem(
        states={"x": (0, 40)},
        diffusion=lambda t, x, a: 0.4 * math.hypot(x.x, 0),
        terminal=lambda x: x.x**3,
        horizon=1,
    )
    return problem, np.array([0.3, 0.5]), np.array([0.3, 0.5]) ** 3 * np.exp(0.48)


PROBLEMS = {
    "manufactured": (lambda: of_a_case(SHARED["coupled_waves"]()), 12),
    "regulator": (lambda: of_a_case(SHARED["noisy_regulator"]()), 12),
    "square root": (lambda: of_a_case(SHARED["bond"]()), 30),
    "regimes and jumps": (lambda: wave(2.0), 12),
    "frequent jumps": (lambda: wave(200.0), 12),
    "controlled jumps": (effort_buys_jumps, 4),
    "callback": (a_callback, 16),
    "controlled noise": (lambda: of_a_case(gallery.merton_consumption()), 40),
    "constraint": (lambda: of_a_case(gallery.liquidation()), 20),
}


def errors(problem, points, exact, cells, counts):
    regime = 0 if problem.regimes else None
    for steps in counts:
        solution = cg.solve(
            problem, cells=cells, steps=steps, scheme="split", interpolation="legendre6"
        )
        yield np.abs(solution.value(0, points, regime) - exact).max()


@pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_order_is_two(name):
    build, cells = PROBLEMS[name]
    counts = (8, 12, 16, 24, 32)
    found = [*errors(*build(), cells, counts)]
    assert -np.polyfit(np.log(counts), np.log(found), 1)[0] >= 1.8, found


def test_a_control_follows_a_bound_that_moves():
    assert max(errors(*a_bound_that_moves(), 40, [12])) < 1e-6


def test_the_order_is_two_with_no_horizon():
    case = gallery.stationary_regulator()
    coarse, fine = (
        case.error(cg.solve(case.problem, cells=16, dt=dt, scheme="split")) for dt in (0.2, 0.1)
    )
    assert np.log2(coarse / fine) >= 1.8


def test_a_linear_value_is_continued_through_an_outflow_face():
    problem = cg.Problem(
        states={"x": (0, 4)},
        drift=lambda t, x, a: 0.08 * x.x,
        running=lambda t, x, a: x.x,
        discount=0.1,
        horizon=np.inf,
    )
    assert cg.solve(problem, cells=10, dt=0.5, scheme="split").value(0, 1) == pytest.approx(
        50, 1e-4
    )


@pytest.mark.parametrize("steps", [8, 16, 32, 64])
def test_leverage_gains_nothing_from_an_open_face(steps):
    case = gallery.merton_portfolio(leveraged=True)
    options = {"cells": 80, "steps": steps, "scheme": "split", "interpolation": "legendre4"}
    assert case.error(cg.solve(case.problem, **options)) < case.tol


def test_the_policy_and_its_paths_are_as_accurate_as_few_steps_allow():
    case = gallery.linear_quadratic()
    solution, x = cg.solve(case.problem, cells=12, steps=8, scheme="split"), np.linspace(-1, 1, 9)
    for t in (0, 0.3, 1):
        np.testing.assert_allclose(solution.policy(t, x)[:, 0], -x / (2 - t), atol=5e-3)
    paths = solution.simulate(1.0, paths=4000, seed=0)
    assert paths.mean == pytest.approx(case.exact(1.0), abs=4 * paths.stderr)


def test_a_sum_of_many_jumps_has_its_whole_law():
    problem = cg.Problem(
        states={"n": (0, 60)},
        jumps=[cg.Jump(20.0, lambda t, x, a: x.n + 1)],
        terminal=lambda x: np.maximum(22 - x.n, 0),
        horizon=1,
    )
    solution = cg.solve(problem, cells=60, steps=1, scheme="split", interpolation="linear")
    exact = stats.poisson.pmf(np.arange(22), 20) @ (22 - np.arange(22))
    assert solution.value(0, 0) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("name", gallery.CASES)
def test_the_gallery_reaches_its_tolerance(name, monkeypatch):
    monkeypatch.syspath_prepend(BENCHES)
    case, solve = gallery.CASES[name](), run_path(str(BENCHES / "grids.py"))["solve"]
    assert case.error(solve(case, "split", 4, *SHARED["RESOLUTIONS"][name]).result) <= case.tol
