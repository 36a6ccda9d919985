"""Units, and a constant added to the value, change nothing but the units of the result."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import costogo as cg

X = np.linspace(0.8, 1.2, 5)
factors = st.floats(-9, 9).map(lambda power: 10**power)


def put(metre, second, coin):
    """With a date, a pulse, a jump and a right to stop."""
    return cg.Problem(
        states={"s": (0, 4 * metre)},
        drift=lambda t, x, a: 0.05 / second * x.s,
        diffusion=lambda t, x, a: 0.2 / np.sqrt(second) * x.s,
        discount=0.05 / second,
        running=lambda t, x, a: coin / second * np.exp(-(((t / second - 0.3) / 0.01) ** 2)),
        jumps=cg.Jump(0.2 / second, lambda t, x, a: 0.8 * x.s),
        terminal=lambda x: coin * max(1 - x.s / metre, 0),
        stopping=lambda t, x: coin * (1 - x.s / metre) if t > 0.6 * second else -np.inf,
        horizon=second,
        sense="max",
    )


def investor(metre, second, coin):
    """The amount at risk has no bound, and the utility has a pole beyond the box."""
    return cg.Problem(
        states={"s": (0.1 * metre, 10 * metre)},
        controls={"held": (-np.inf, np.inf)},
        drift=lambda t, x, a: (0.02 * x.s + 0.06 * a.held) / second,
        diffusion=lambda t, x, a: 0.2 * a.held / np.sqrt(second),
        terminal=lambda x: -coin * (x.s / metre) ** -4,
        horizon=2 * second,
        sense="max",
    )


def saver(metre, second, coin):
    return cg.Problem(
        states={"s": (-4 * metre, 4 * metre)},
        controls={"u": (-5 * metre / second, 5 * metre / second)},
        drift=lambda t, x, a: a.u,
        diffusion=0.5 * metre / np.sqrt(second),
        running=lambda t, x, a: coin / second * ((x.s / metre) ** 2 + (a.u * second / metre) ** 2),
        discount=1 / second,
        horizon=np.inf,
    )


def solved(model, metre=1.0, second=1.0, coin=1.0):
    region = {"s": metre * X[[0, -1]]}
    solution = cg.solve(model(metre, second, coin), tol=1e-3 * coin, region=region, threads=1)
    return solution.value(0, metre * X) / coin, solution.report


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [put, investor, saver])
@settings(max_examples=5)
@given(metre=factors, second=factors, coin=factors)
def test_units_change_nothing_else(model, metre, second, coin):
    (expected, plain), (values, report) = solved(model), solved(model, metre, second, coin)
    np.testing.assert_allclose(values, expected, rtol=0, atol=2e-4)
    assert report.cells[0] == pytest.approx(plain.cells[0], rel=0.3)
    assert report.dt / second == pytest.approx(plain.dt, rel=0.3)


@settings(max_examples=8)
@given(st.floats(2, 8), st.sampled_from([1, -1]), st.sampled_from(["running", "terminal"]))
@example(8, 1, "running")
def test_a_large_constant_is_only_added(meets, power, sign, where):
    running, terminal = (sign * 10**power * (where == name) for name in ("running", "terminal"))
    problem = cg.Problem(
        states={"x": (-4, 4)},
        controls={"a": (-np.inf, np.inf)},
        drift=lambda t, x, a: a.a,
        diffusion=0.5,
        running=lambda t, x, a: running + x.x**2 + a.a**2,
        terminal=terminal,
        horizon=1,
    )
    expected = running + terminal + np.tanh(1) * X**2 + np.log(np.cosh(1)) / 4
    solution = meets(problem, X, expected, 1e-3)
    np.testing.assert_allclose(solution.policy(0, X)[:, 0], -np.tanh(1) * X, atol=0.03)
