"""Rates and prices that are functions, against closed forms and the same model with constants."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import costogo as cg

pytestmark = pytest.mark.filterwarnings(
    "error::costogo.AccuracyWarning", "error::costogo.PerformanceWarning"
)


def search(horizon):
    """A job pays x, is lost at the rate 0.5, and is found at the rate of one's effort."""
    return cg.Problem(
        states={"x": (0.5, 2)},
        controls={"effort": (0, 5)},
        regimes=cg.Regimes(["idle", "employed"], rates=lambda t, x, a: [[0, a.effort], [0.5, 0]]),
        running=lambda t, x, a: x.regime * x.x - a.effort**2 / 2,
        discount=0.1,
        horizon=horizon,
        sense="max",
    )


def test_effort_buys_a_transition_with_no_horizon():
    solution, effort = cg.solve(search(np.inf), tol=1e-3), np.sqrt(0.36 + 2) - 0.6
    assert solution.value(0, 1, "idle") == pytest.approx(effort**2 / 0.2, abs=1e-3)
    assert solution.policy(0, 1, "idle") == pytest.approx([effort], abs=2e-3)
    employed = solution.distribution(x0=1, regime="idle").mean(lambda x: x.regime)
    assert employed == pytest.approx(effort / (effort + 0.5), abs=2e-3)


@pytest.mark.parametrize("scheme", ["euler", "split"])
def test_effort_buys_a_transition(scheme):
    def backwards(s, v):
        return [(v[1] - v[0]) ** 2 / 2 - 0.1 * v[0], 1 - 0.5 * (v[1] - v[0]) - 0.1 * v[1]]

    expected = solve_ivp(backwards, (0, 3), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    solution = cg.solve(search(3), tol=1e-4, scheme=scheme)
    np.testing.assert_allclose(solution.value(0, 1, [0, 1]), expected, atol=1e-4)
    run = solution.simulate(1, regime="idle", seed=0)
    assert run.mean == pytest.approx(expected[0], abs=4 * run.stderr)


@pytest.mark.parametrize("horizon", [2, np.inf])
def test_functions_that_are_constant_give_what_constants_do(horizon):
    rates, prices = (
        [[0, 1, 0], [0.5, 0, 2], [1, 0, 0]],
        [[0, 0.1, np.inf], [0.2, 0, 0.1], [0.3, np.inf, 0]],
    )
    values = [
        cg.solve(
            cg.Problem(
                states={"x": (-2, 2)},
                diffusion=0.5,
                regimes=cg.Regimes(list("abc"), *tables),
                running=lambda t, x, a: (x.x + 1 - x.regime) ** 2,
                boundary=cg.Reflecting(),
                discount=1,
                horizon=horizon,
            ),
            tol=2e-3,
        ).value(0, np.linspace(-2, 2, 9)[:, None], [0, 1, 2])
        for tables in [(rates, prices), (lambda t, x, a: rates, lambda t, x: prices)]
    ]
    np.testing.assert_allclose(*values, atol=4e-3)


@pytest.mark.parametrize("horizon", [60, np.inf])
def test_a_start_up_cost_that_follows_a_price(horizon):
    problem = cg.Problem(
        states={"fuel": (0, 4)},
        regimes=cg.Regimes(["off", "on"], switching=lambda t, x: [[0, x.fuel], [np.inf, 0]]),
        running=lambda t, x, a: x.regime,
        discount=0.5,
        horizon=horizon,
        sense="max",
    )
    solution = cg.solve(problem, tol=1e-2)
    np.testing.assert_allclose(solution.value(0, [1, 1.5, 3], "off"), [1, 0.5, 0], atol=1e-2)
    assert solution.switches_to(0, [1, 3], "off").tolist() == [1, 0]
    assert solution.simulate(1.5, regime="off", paths=1).mean == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rates": lambda t, x, a: [[0, x.x], [1, 0]]}, "from 'a' to 'b' cannot be negative"),
        ({"rates": lambda t, x, a: [[0, x.x + 0.999], [1, 0]]}, "rates gave -0.001 .* regime 'a'"),
        ({"rates": lambda t, x, a: [1, 1]}, "rates must give a 2 × 2 matrix"),
        ({"switching": lambda t, x: [[0, x.x], [0.5, 0]]}, "round trip"),
        ({"switching": lambda t, x, a: 1}, r"switching must be a function of \(t, x\)"),
    ],
)
def test_mistakes(tables, message):
    with pytest.raises(cg.ModelError, match=message):
        cg.solve(
            cg.Problem(states={"x": (-1, 1)}, regimes=cg.Regimes(["a", "b"], **tables), horizon=1),
            cells=4,
            steps=2,
        )
