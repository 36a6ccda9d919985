"""No value is owed to extrapolation beyond an `Open` face, nor passes what the payoffs allow."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import costogo as cg
from costogo.analysis import Analysis
from costogo.tracing import trace

few = settings(max_examples=5)


def growth(box, share=0.3, volatility=0.0):
    """Ramsey's model, whose value has a closed form where the aversion to risk is 4."""
    aversion, wear = 4, 0.05
    power = 1 - share * aversion
    discount = wear * (share * aversion - 1) + power * (power - 1) * volatility**2 / 2
    problem = cg.Problem(
        states={"k": box},
        controls={"c": (0.01, 5.0)},
        drift=lambda t, x, a: 0.5 * x.k**share - wear * x.k - a.c,
        diffusion=lambda t, x, a: volatility * x.k,
        running=lambda t, x, a: a.c**-3 / -3,
        discount=discount,
        horizon=np.inf,
        sense="max",
    )
    return problem, lambda k: 0.375**-4 * np.asarray(k) ** power / power


@few
@given(st.floats(0.1, 0.6), st.floats(0.3, 0.4), st.sampled_from([0.0, 0.03]))
def test_a_controller_may_not_spend_its_way_out(meets, tmp_path_factory, low, share, volatility):
    problem, exact = growth((low, 40), share, volatility)
    solution = meets(problem, [1.0, 5.0], exact([1, 5]), 0.3)
    assert "lower face of 'k'" in solution.report.notes[0]
    solution.save(path := tmp_path_factory.mktemp("closed") / "file")
    loaded = cg.load(path, problem=problem)
    assert (loaded.report.notes, loaded.value(0, 2)) == (
        solution.report.notes,
        solution.value(0, 2),
    )


def test_nor_through_a_face_that_does_not_extrapolate(meets):
    problem, exact = growth((0.37, 20))
    meets(problem.replace(boundary=cg.Open(extrapolate=False)), [1.0], exact(1), 0.3)


def test_a_face_that_the_best_paths_do_leave_by_is_named():
    problem, _ = growth((6, 40))  # capital settles at 3.7
    with pytest.warns(cg.AccuracyWarning, match="lower face of 'k'"):
        cg.solve(problem, tol=0.3, region={"k": (8, 10)})


def test_paths_may_leave_where_the_value_goes_straight_on(meets):
    problem = cg.Problem(
        states={"x": (-1, 1)},
        controls={"u": (-2, 2)},
        drift=lambda t, x, a: a.u,
        running=lambda t, x, a: a.u**2 / 2,
        terminal=lambda x: x.x,
        horizon=5,
    )
    assert meets(problem, [0.0], -2.5, 1e-3).report.notes == ()


def stock(box, volatility, **terms):
    return cg.Problem(
        states={"s": box}, diffusion=lambda t, x, a: volatility * x.s, horizon=1, **terms
    )


@few
@given(st.floats(0.02, 0.4), st.booleans())
def test_a_jump_that_lands_far_beyond_the_box(left, is_crash):
    factor = left if is_crash else 1 / left
    problem = stock(
        (80, 125),
        0.03,
        jumps=cg.Jump(0.1, lambda t, x, a: factor * x.s),
        terminal=lambda x: 1.0 * (x.s < 150 * left if is_crash else x.s > 70 / left),
    )
    with pytest.warns(cg.AccuracyWarning, match=("upper", "lower")[is_crash] + " face"):
        solution = cg.solve(problem, tol=1e-2, region={"s": 100})
    assert abs(solution.value(0, 100) + np.expm1(-0.1)) <= 3 * solution.error


@few
@given(st.floats(250, 600))
def test_a_strike_far_beyond_the_box(strike):
    problem = stock((50, 150), 0.8, terminal=lambda x: max(x.s - strike, 0))
    with pytest.warns(cg.AccuracyWarning, match="upper face"):
        cg.solve(problem, tol=1e-2, region={"s": 100})


@few
@given(st.floats(0.05, 0.4), st.sampled_from([{"tol": 1e-2}, {"cells": 25, "steps": 20}]))
def test_a_digital_stays_between_nothing_and_its_payoff(volatility, options):
    problem = stock((0, 400), volatility, terminal=lambda x: 1.0 * (x.s < 96), discount=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solution = cg.solve(problem, region={"s": (80, 120)}, **options)
    for t in (0, 0.5, 0.99):
        values = solution.value(t, np.linspace(0, 400, 2001))
        assert 0 <= values.min() <= values.max() <= np.exp(-0.1 * (1 - t)) + 1e-15
    assert solution.values.min() >= 0


def test_a_larger_overshoot_warns_and_is_not_hidden():
    problem = cg.Problem(states={"x": (0, 1)}, drift=1, terminal=lambda x: np.sin(x.x), horizon=5)
    with pytest.warns(cg.AccuracyWarning, match="allow only values from -1 to 1"):
        assert cg.solve(problem, cells=8, steps=50).value(0, 0.5) > 1.5


@pytest.mark.parametrize(
    ("terms", "bounds"),
    [
        ({}, (0, np.inf)),
        ({"drift": 1}, (0, np.inf)),
        ({"drift": -1}, (-np.inf, np.inf)),
        ({"boundary": cg.Reflecting()}, (0, 2)),
        ({"boundary": cg.Dirichlet(3), "running": -1}, (-1, 3)),
        ({"boundary": cg.Reflecting(), "stopping": -1, "discount": -np.log(2)}, (-2, 4)),
        ({"jumps": cg.Jump(1, lambda t, x, a, z: x.s + z, stats.norm())}, (-np.inf, np.inf)),
        (
            {"impulse": cg.Impulse({"z": (0, 1)}, lambda t, x, z: z.z, lambda t, x, z: -z.z)},
            (-np.inf, np.inf),
        ),
    ],
)
def test_the_bounds_cover_all_that_paths_can_reach(terms, bounds):
    problem = stock((0, 2), 0.2, terminal=lambda x: x.s, **terms)
    assert Analysis(trace(problem)).bounds.at(0) == pytest.approx(bounds)
