"""The split step's order in time, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import costogo as cg
from costogo import gallery

RING = (0, 2 * np.pi)


def manufactured():
    """Two coupled states with correlated noise that depends on them; v = (1 + t) sin x cos y."""

    def noise(t, x, a):
        return np.array([[0.5 + 0.2 * np.sin(x.x), 0], [0.3, 0.4 + 0.2 * np.sin(x.x + x.y)]])

    def running(t, x, a):
        s, c, s2, c2 = np.sin(x.x), np.cos(x.x), np.sin(x.y), np.cos(x.y)
        first, second = 0.5 + 0.2 * s, 0.4 + 0.2 * np.sin(x.x + x.y)
        bending = -(first**2 + 0.09 + second**2) * s * c2 / 2 - 0.3 * first * c * s2
        moving = t * c2 * c * c2 - s * s * s2 - (0.2 + 0.1 * c) * s * c2
        gain = (1 + t) ** 2 * ((c * c2) ** 2 + (s * s2) ** 2) / 2
        return a @ a / 2 + gain - s * c2 - (1 + t) * (bending + moving)

    arguments = {
        "states": {"x": RING, "y": RING},
        "controls": {"u": (-4, 4), "w": (-4, 4)},
        "drift": lambda t, x, a: [a.u + t * np.cos(x.y), a.w + np.sin(x.x)],
        "diffusion": noise,
        "running": running,
        "discount": lambda t, x, a: 0.2 + 0.1 * np.cos(x.x),
        "terminal": lambda x: 2 * np.sin(x.x) * np.cos(x.y),
        "boundary": cg.Periodic(),
        "horizon": 1,
    }
    points = np.random.default_rng(0).uniform(*RING, (200, 2))
    return cg.Problem(**arguments), points, np.sin(points[:, 0]) * np.cos(points[:, 1])


def of_the_gallery(case):
    return case.problem, case.sample(), case.exact(case.sample())


def noise_that_grows_with_the_state():
    """A regulator, whose Riccati equation gains a term."""
    problem = cg.Problem(
        states={"x": (-6, 6)},
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, a: a.u + 0.3 * x.x,
        diffusion=lambda t, x, a: [[0.3 * x.x, 0.2]],
        running=lambda t, x, a: x.x**2 + a.u**2,
        horizon=1,
    )

    def riccati(_, y):
        return [1 + 0.69 * y[0] - y[0] ** 2, 0.04 * y[0]]

    p, q = solve_ivp(riccati, (0, 1), [0, 0], rtol=1e-12, atol=1e-12).y[:, -1]
    x = np.linspace(-1, 1, 9)
    return problem, x, p * x**2 + q


def bond():
    """Under Cox, Ingersoll and Ross's rate, which can reach 0."""
    speed, level, sigma = 1.0, 0.05, 0.4
    problem = cg.Problem(
        states={"r": (0, 3)},
        drift=lambda t, x, a: speed * (level - x.r),
        diffusion=lambda t, x, a: sigma * np.sqrt(x.r),
        discount=lambda t, x, a: x.r,
        terminal=1.0,
        horizon=3,
    )
    root, r = np.sqrt(speed**2 + 2 * sigma**2), np.linspace(0, 0.3, 7)
    below = (root + speed) * np.expm1(3 * root) + 2 * root
    factor = (2 * root * np.exp(1.5 * (speed + root)) / below) ** (2 * speed * level / sigma**2)
    return problem, r, factor * np.exp(-2 * np.expm1(3 * root) / below * r)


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
    return problem, x, (expm(np.diag(symbols) + [[-1, 1], [2, -2]])[0].sum() * np.exp(1j * x)).real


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
    "manufactured": (manufactured, 12),
    "regulator": (noise_that_grows_with_the_state, 12),
    "square root": (bond, 30),
    "regimes and jumps": (lambda: wave(2.0), 12),
    "frequent jumps": (lambda: wave(200.0), 12),
    "controlled jumps": (effort_buys_jumps, 4),
    "callback": (a_callback, 16),
    "controlled noise": (lambda: of_the_gallery(gallery.merton_consumption()), 40),
    "constraint": (lambda: of_the_gallery(gallery.liquidation()), 20),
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
