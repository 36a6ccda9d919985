"""Each kind of face against a closed form, where naive rules are known to fail."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import costogo as cg
from costogo import gallery


@pytest.mark.parametrize(("face", "wave"), [(cg.Reflecting(), np.cos), (cg.Dirichlet(0), np.sin)])
def test_a_mode_of_the_heat_equation_decays(face, wave):
    problem = cg.Problem(
        states={"x": (0, np.pi), "y": (0, np.pi)},
        diffusion=np.diag([1.0, 0.5]),
        terminal=lambda x: wave(x.x) * wave(2 * x.y),
        boundary=face,
        horizon=1,
    )
    solution = cg.solve(problem, cells=12, steps=100, interpolation="legendre3")
    x, y = solution.nodes
    np.testing.assert_allclose(solution.values, np.outer(wave(x), wave(2 * y)) / np.e, atol=3e-3)


@pytest.mark.parametrize("face", [cg.Periodic(), cg.Reflecting()])
def test_a_foot_may_cross_the_box_many_times(face):
    problem = cg.Problem(
        states={"x": (0, 2 * np.pi)},
        diffusion=40.0,
        terminal=lambda x: np.cos(x.x),
        boundary=face,
        horizon=1,
    )
    solution = cg.solve(problem, cells=20, steps=1, interpolation="legendre4")
    np.testing.assert_allclose(solution.values, np.cos(40) * np.cos(solution.nodes[0]), atol=1e-4)


def test_reflection_against_a_drift():
    """The stationary queue: 0.5 v'' - v' - v + x = 0, and v' = 0 at both faces."""
    problem = cg.Problem(
        states={"x": (0, 2)},
        drift=-1.0,
        diffusion=1.0,
        running=lambda t, x, a: x.x,
        discount=1,
        boundary=cg.Reflecting(),
        horizon=np.inf,
    )
    roots = np.roots([0.5, -1, -1])
    weights = np.linalg.solve([roots, roots * np.exp(2 * roots)], [-1, -1])
    solution = cg.solve(problem, cells=60, dt=1e-3)
    x = solution.nodes[0]
    exact = x - 1 + np.exp(np.outer(x, roots)) @ weights
    np.testing.assert_allclose(solution.values, exact, atol=2e-3)


def test_the_exit_time_has_no_error_of_order_root_h():
    case = gallery.exit_time()
    assert case.error(cg.solve(case.problem, cells=12, dt=0.003)) < 3e-3


def test_a_drift_alone_is_paid_when_it_reaches_the_face():
    problem = cg.Problem(
        states={"x": (0, 1)},
        drift=2.0,
        running=1.0,
        terminal=lambda x: 3.0,
        boundary=(cg.Open(), cg.Dirichlet(lambda t, x: 5 * t)),
        horizon=1,
    )
    solution = cg.solve(problem, cells=20, steps=27, keep=[0])
    np.testing.assert_allclose(solution.values, 3 * (1 - solution.nodes[0]), atol=1e-6)


def test_a_down_and_out_call_converges_at_first_order():
    rate, sigma, barrier = 0.05, 0.25, 90.0

    def call(spot):
        d1 = (np.log(spot / 100) + rate + sigma**2 / 2) / sigma
        return spot * ndtr(d1) - 100 * np.exp(-rate) * ndtr(d1 - sigma)

    problem = cg.Problem(
        states={"s": (barrier, 290)},
        drift=lambda t, x, a: rate * x.s,
        diffusion=lambda t, x, a: sigma * x.s,
        discount=rate,
        terminal=lambda x: max(x.s - 100, 0),
        boundary=(cg.Dirichlet(0), cg.Open()),
        horizon=1,
    )
    spot = np.linspace(barrier, 130, 81)
    exact = call(spot) - (barrier / spot) ** (2 * rate / sigma**2 - 1) * call(barrier**2 / spot)
    for steps in (100, 400, 1600):
        solution = cg.solve(problem, cells=400, steps=steps, keep=[0])
        assert np.abs(solution.value(0, spot) - exact).max() < 3 / steps


@pytest.mark.parametrize("face", [cg.Constraint(), cg.Open()])
@pytest.mark.parametrize("sigma", [0.1, 0.5])
@pytest.mark.parametrize(("cells", "steps"), [(20, 200), (400, 100)])
def test_a_square_root_rate_needs_no_condition_at_zero(face, sigma, cells, steps):
    """With the larger volatility, the rate reaches 0."""
    speed, level = 0.8, 0.05
    problem = cg.Problem(
        states={"r": (0, 1.5)},
        drift=lambda t, x, a: speed * (level - x.r),
        diffusion=lambda t, x, a: sigma * np.sqrt(x.r),
        discount=lambda t, x, a: x.r,
        terminal=1.0,
        boundary=(face, cg.Open()),
        horizon=2,
    )
    gamma, r = np.sqrt(speed**2 + 2 * sigma**2), np.linspace(0, 0.2, 41)
    scale = (gamma + speed) * np.expm1(2 * gamma) + 2 * gamma
    factor = (2 * gamma * np.exp(speed + gamma) / scale) ** (2 * speed * level / sigma**2)
    bond = factor * np.exp(-2 * np.expm1(2 * gamma) / scale * r)
    solution = cg.solve(problem, cells=cells, steps=steps)
    np.testing.assert_allclose(solution.value(0, r), bond, atol=1e-3)


@pytest.mark.parametrize("search", [None, cg.Exhaustive(401)])
def test_a_constraint_holds_the_state_on_the_face(search):
    problem = cg.Problem(
        states={"x": (0, 1)},
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: a.u,
        running=lambda t, x, a: x.x,
        boundary=cg.Constraint(),
        horizon=1,
    )
    solution = cg.solve(problem, cells=40, steps=200, search=search)
    np.testing.assert_allclose(solution.values, solution.nodes[0] ** 2 / 2, atol=3e-3)
    np.testing.assert_allclose(solution.policy(0, [0, 0.5])[:, 0], [0, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "steps"),
    [(25, 20), (25, 400), (50, 50), (100, 20), (100, 400), (400, 20), (400, 100)],
)
def test_leverage_cannot_exploit_the_extrapolation(cells, steps):
    problem = gallery.merton_portfolio(leveraged=True).problem
    solution = cg.solve(problem, cells=cells, steps=steps, keep=[0])
    assert solution.value(0, 1.0) == pytest.approx(-0.96618, abs=5e-4)


@pytest.mark.parametrize("ratio", [0.1, 0.5, 1, 3, 10, 30])
@pytest.mark.parametrize(("d", "cells"), [(1, 60), (2, 16), (3, 5)])
@pytest.mark.parametrize("is_controlled", [False, True])
def test_extrapolation_is_stable(d, cells, ratio, is_controlled):
    """`ratio` is √h / Δx. A ripple may tilt the value, but must not grow step after step."""
    rng, steps = np.random.default_rng(d), 60
    waves, noise = rng.normal(size=(3, d)) * cells, np.linalg.qr(rng.normal(size=(d, d)))[0]
    problem = cg.Problem(
        states={f"x{k}": (0, 1) for k in range(d)},
        controls={"gear": cg.Choice([0.5, 1.0])} if is_controlled else None,
        diffusion=lambda t, x, a: noise * (a.gear if is_controlled else 1),
        terminal=lambda x: np.sum(np.sin(waves @ x + 1)) / 3,
        horizon=steps * (ratio / cells) ** 2,
    )
    solution = cg.solve(problem, cells=cells, steps=steps)
    points = lattice_of(solution)
    halfway = np.abs(solution.value(problem.horizon / 2, points)).max()
    assert np.abs(solution.values).max() < max(3 * halfway, 1)


@pytest.mark.parametrize("reach", np.linspace(0.05, 0.24, 20).round(2))
def test_extrapolation_does_not_resonate_at_any_step(reach):
    """A node near a face may be read to extrapolate its own foot, which lies `reach` away."""
    problem = cg.Problem(
        states={"x": (0, 1), "y": (0, 1)},
        controls={"gear": cg.Choice([0.999, 1.0])},
        diffusion=lambda t, x, a: np.eye(2) * a.gear,
        terminal=lambda x: np.sin(4 * x.x + 3 * x.y + 1),
        horizon=100 * reach**2,
    )
    solution = cg.solve(problem, cells=8, steps=200)
    halfway = np.abs(solution.value(problem.horizon / 2, lattice_of(solution))).max()
    assert np.abs(solution.values).max() < 3 * halfway


def test_unbounded_noise_cannot_exploit_an_exit():
    """The best chance of reaching a goal with any leverage, at a Sharpe ratio of 0.4."""
    problem = cg.Problem(
        states={"wealth": (0, 1)},
        controls={"stake": (-np.inf, np.inf)},
        drift=lambda t, x, a: 0.4 * a.stake,
        diffusion=lambda t, x, a: a.stake,
        terminal=lambda x: x.wealth,
        boundary=(cg.Dirichlet(0), cg.Dirichlet(1)),
        horizon=1,
        sense="max",
    )
    wealth = np.linspace(0.1, 0.9, 9)
    found = cg.solve(problem, cells=100, steps=200).value(0, wealth)
    np.testing.assert_allclose(found, ndtr(ndtri(wealth) + 0.4), atol=1e-2)


def lattice_of(solution):
    points = np.stack(np.meshgrid(*solution.nodes), axis=-1)
    return points if points.shape[-1] > 1 else points[..., 0]
