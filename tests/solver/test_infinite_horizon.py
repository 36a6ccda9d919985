"""Problems without a horizon."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf

import costogo as cg
from costogo import gallery


def endless(**arguments):
    return cg.Problem(horizon=np.inf, **{"states": {"x": (-4, 4)}} | arguments)


@pytest.mark.parametrize("discount", [2.0, 0.1, 0.002])
def test_the_discounted_regulator(discount):
    problem = endless(
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, a: a.u,
        diffusion=0.5,
        running=lambda t, x, a: x.x**2 + a.u**2,
        discount=discount,
    )
    gain = (np.sqrt(discount**2 + 4) - discount) / 2
    x, floor = np.linspace(-1, 1, 9), 0.25 * gain / discount
    solution = cg.solve(problem, tol=2e-3 * (1 + floor), region={"x": (-1, 1)})
    np.testing.assert_allclose(solution.value(0, x), gain * x**2 + floor, atol=2e-3 * (1 + floor))
    np.testing.assert_allclose(solution.policy(7.0, x)[:, 0], -gain * x, atol=0.03)
    paths = solution.simulate(1.0, paths=1000, seed=0, until=0.5, steps=100)
    assert paths.mean == pytest.approx(gain + floor, abs=4 * paths.stderr + 5e-3 * (1 + floor))


def test_a_simulation_without_an_end_agrees_with_the_value():
    problem = endless(
        drift=lambda t, x, a: -2 * x.x, diffusion=1.0, running=lambda t, x, a: x.x**2, discount=0.05
    )
    paths = cg.solve(problem, cells=20, dt=0.01).simulate(0.0, paths=1000, seed=0)
    assert paths.mean == pytest.approx(1 / (0.05 * 4.05), rel=0.03)


def test_the_fixed_point_is_the_limit_of_marching():
    arguments = {
        "states": {"x": (0, 1)},
        "controls": {"u": (-1, 1)},
        "drift": lambda t, x, a: a.u,
        "diffusion": 0.2,
        "running": lambda t, x, a: np.sin(9 * x.x) + abs(a.u),
        "discount": 0.5,
        "boundary": cg.Reflecting(),
    }
    marched = cg.solve(cg.Problem(horizon=40, **arguments), cells=20, steps=2000)
    settled = cg.solve(endless(**arguments), cells=20, dt=0.02)
    np.testing.assert_allclose(settled.values, marched.values, atol=1e-5)
    assert settled.report.evaluations < marched.report.evaluations / 5


def test_a_controlled_exit_needs_no_discount():
    problem = endless(
        states={"x": (-1, 1)},
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: a.u,
        diffusion=1.0,
        running=1.0,
        boundary=cg.Dirichlet(0),
    )
    solution, x = cg.solve(problem, cells=20, dt=1e-3), np.linspace(0, 1, 11)
    exact = 1 - x + (np.exp(-2) - np.exp(-2 * x)) / 2
    np.testing.assert_allclose(solution.value(0, x), exact, atol=1e-3)
    paths = solution.simulate(0.0, paths=2000, seed=0, until=0.3)
    assert paths.mean == pytest.approx(exact[0], abs=4 * paths.stderr)


def test_the_least_time_to_a_face_without_noise():
    problem = endless(
        states={"x": (0, 1)},
        controls={"u": (-1, 2)},
        drift=lambda t, x, a: a.u,
        running=1.0,
        boundary=cg.Dirichlet(0),
    )
    solution = cg.solve(problem, cells=30, dt=0.01)
    x = solution.nodes[0]
    np.testing.assert_allclose(solution.values, np.minimum(x, (1 - x) / 2), atol=5e-3)


def test_the_chance_of_ruin():
    problem = endless(
        states={"x": (0, 3)}, drift=0.5, diffusion=1.0, boundary=(cg.Dirichlet(1), cg.Dirichlet(0))
    )
    x = np.linspace(0, 3, 13)
    exact = (np.exp(-x) - np.exp(-3)) / (1 - np.exp(-3))
    np.testing.assert_allclose(cg.solve(problem, tol=1e-3).value(0, x), exact, atol=1e-3)


def test_saving_under_a_borrowing_limit():
    case = gallery.saving()
    assert case.error(cg.solve(case.problem, tol=0.3, region=case.region)) < 0.3


def consuming(aversion, volatility, box):
    """Wealth that earns 8%, and its value from Merton's closed form."""
    problem = endless(
        states={"k": box},
        controls={"c": (1e-4, lambda t, x: x.k)},
        drift=lambda t, x, a: 0.08 * x.k - a.c,
        diffusion=lambda t, x, a: volatility * x.k,
        running=lambda t, x, a: a.c ** (1 - aversion) / (1 - aversion),
        discount=0.05,
        sense="max",
    )
    share = (0.05 - (1 - aversion) * (0.08 - aversion * volatility**2 / 2)) / aversion
    return problem, lambda k: share**-aversion * k ** (1 - aversion) / (1 - aversion)


@pytest.mark.parametrize(
    ("aversion", "volatility", "box"),
    [(2, 0.15, (0.02, 40)), (3, 0.1, (0.05, 30)), (2, 0.0, (0.1, 20))],
)
@pytest.mark.filterwarnings("error")
def test_values_that_are_steep_beside_an_open_face_settle(aversion, volatility, box):
    problem, exact = consuming(aversion, volatility, box)
    k, tol = np.linspace(1, 3, 9), 1e-3 * abs(exact(1))
    solution = cg.solve(problem, tol=tol, region={"k": (1, 3)}, effort=0.05)
    np.testing.assert_allclose(solution.value(0, k), exact(k), atol=tol)


def growing(rate):
    return {
        "states": {"x": (0, 4)},
        "drift": lambda t, x, a: rate * x.x,
        "running": lambda t, x, a: x.x,
        "discount": 0.1,
    }


def test_growth_slower_than_the_discount_has_a_value():
    solution = cg.solve(endless(**growing(0.08)), cells=10, dt=0.05)
    assert solution.value(0, 1) == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize("options", [{"cells": 10, "dt": 0.05}, {"effort": 0.01}])
@pytest.mark.parametrize(
    "arguments",
    [
        {"running": 1.0},
        {"running": 1.0, "discount": -0.1, "diffusion": 1.0},
        {"running": 1.0, "drift": lambda t, x, a: -x.x, "boundary": cg.Dirichlet(0)},
        {"running": -1.0, "stopping": 0.0, "diffusion": 1.0, "boundary": cg.Reflecting()},
        {"running": 1.0, "discount": lambda t, x, a: max(x.x, 0)},
        growing(0.12),
        growing(0.1),
        growing(0.3) | {"diffusion": lambda t, x, a: 0.2 * x.x, "sense": "max"},
    ],
)
def test_no_finite_value_is_an_error(arguments, options):
    with pytest.raises(cg.ModelError, match="finite value"):
        cg.solve(endless(**arguments), **options)


@pytest.mark.parametrize("noise", [0.4, 0.3])
def test_an_exit_that_takes_thousands_of_time_scales(noise):
    def slope(y):
        return np.exp((y / noise) ** 2) * np.sqrt(np.pi) / noise * erf(y / noise)

    well = {"states": {"x": (-1, 1)}, "drift": lambda t, x, a: -x.x, "diffusion": noise}
    exact = quad(slope, 0, 1)[0]
    solution = cg.solve(endless(**well, running=1, boundary=cg.Dirichlet(0)), rtol=2e-2)
    assert solution.value(0, 0) == pytest.approx(exact, rel=2e-2)
    # The values pause near 0 for as long, and then rise to the face's.
    sure = cg.solve(endless(**well, boundary=cg.Dirichlet(1)), tol=1e-2)
    assert sure.value(0, 0) == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("box", [(-3, 3), (-2.3, 3.7)])
def test_a_regulator_without_noise_needs_no_discount(box):
    terms = {
        "states": {"x": box},
        "controls": {"a": (-np.inf, np.inf)},
        "drift": lambda t, x, a: x.x + a.a,
        "running": lambda t, x, a: x.x**2 + a.a**2,
    }
    solution, x = cg.solve(endless(**terms), tol=1e-2, region={"x": (-1, 1)}), np.linspace(-1, 1)
    np.testing.assert_allclose(solution.value(0, x), (1 + np.sqrt(2)) * x**2, rtol=0, atol=1e-2)
    with pytest.raises(cg.ModelError, match="finite value"):
        cg.solve(endless(**terms, diffusion=0.05), tol=1e-2)


def test_a_discount_that_is_negative_in_places():
    """A perpetuity under Vasicek's rate is the integral of his bonds."""

    def bond(t):
        b = -np.expm1(-0.5 * t) / 0.5
        return np.exp((0.03 - 0.0008) * (b - t) - 0.0002 * b * b + 0.01 * b)

    problem = endless(
        states={"r": (-0.15, 0.2)},
        drift=lambda t, x, a: 0.5 * (0.03 - x.r),
        diffusion=0.02,
        running=1,
        discount=lambda t, x, a: x.r,
    )
    solution = cg.solve(problem, tol=1e-2, region={"r": (-0.02, 0.05)})
    assert solution.value(0, -0.01) == pytest.approx(quad(bond, 0, np.inf)[0], abs=1e-2)


def test_a_discount_that_reads_the_value():
    problem = endless(
        states={"x": (1, 4)}, running=lambda t, x, a: x.x, discount=lambda t, x, a, v: v.value / 100
    )
    x = np.linspace(1, 4, 7)
    np.testing.assert_allclose(
        cg.solve(problem, cells=30, dt=1e-3).value(0, x), 10 * np.sqrt(x), rtol=1e-3
    )


def test_the_work_does_not_grow_as_the_discount_falls():
    usual, small = (
        cg.solve(
            consuming(2, 0, (1, 9))[0].replace(discount=r, boundary=cg.Constraint()),
            cells=50,
            dt=0.05,
        )
        for r in (0.1, 1e-3)
    )
    assert small.report.evaluations < 2 * usual.report.evaluations


@pytest.mark.parametrize("name", ["running", "drift", "discount"])
def test_time_may_not_appear(name):
    with pytest.raises(cg.ModelError, match=name):
        cg.solve(endless(**{"discount": 1.0} | {name: lambda t, x, a: 1 + t}), cells=4, dt=0.1)


def default_option():
    """Leland's equity, with its closed form."""
    problem = cg.Problem(
        states={"profit": (0, 1)},
        diffusion=lambda t, x, a: 0.1 * x.profit,
        running=lambda t, x, a: x.profit - 0.04,
        stopping=0,
        discount=0.02,
        horizon=np.inf,
        sense="max",
    )
    power = (1 - np.sqrt(17)) / 2
    edge = power / (power - 1) * 0.04
    return problem, lambda x: np.where(
        x > edge, 50 * x - 2 + (2 - 50 * edge) * (x / edge) ** power, 0
    )


def test_corrections_that_pass_over_the_truncation_settle():
    problem, exact = default_option()
    x = np.linspace(0.01, 0.1, 46)
    found = cg.solve(problem, cells=100, dt=0.02).value(0, x)
    np.testing.assert_allclose(found, exact(x), atol=0.01)  # marching errs by 0.009


def test_a_start_at_a_nearby_price_costs_a_few_rounds():
    def household(rate):
        return cg.Problem(
            states={"a": (0, 10)},
            controls={"c": (0.01, 5)},
            regimes=cg.Regimes(["low", "high"], rates=0.5),
            drift=lambda t, x, a: 0.5 + x.regime + rate * x.a - a.c,
            running=lambda t, x, a: -1 / a.c,
            discount=0.05,
            boundary=cg.Constraint(),
            horizon=np.inf,
            sense="max",
        )

    cold = cg.solve(household(0.031), cells=200, dt=0.05)
    warm = cg.solve(household(0.031), start=cg.solve(household(0.03), cells=200, dt=0.05))
    assert warm.report.steps <= 4
    np.testing.assert_allclose(warm.values, cold.values, atol=1e-4)


def test_growth_is_refused_on_coarse_grids(caplog):
    problem = cg.Problem(
        states={"x": (-1, 1)},
        drift=lambda t, x, a: 0.2 * x,
        diffusion=lambda t, x, a: 0.1 * x,
        running=lambda t, x, a: x.x**2,
        discount=0.1,
        horizon=np.inf,
    )
    with caplog.at_level("DEBUG", "costogo"), pytest.raises(cg.ModelError, match="no finite"):
        cg.solve(problem, cells=100_000, dt=0.01)
    assert caplog.text.count("iterating on") == 2
