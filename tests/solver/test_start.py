"""`start`: the resolution of a nearby solution, and a first guess."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")

REGION = {"x": (-0.5, 0.5)}


def call(noise=0.4, horizon=1.0, box=(-4, 4), **more):
    terms = {"terminal": lambda x: max(x.x, 0)} | more
    return cg.Problem(states={"x": box}, diffusion=noise, horizon=horizon, **terms)


def regulator(discount):
    return cg.Problem(
        states={"x": (-4, 4)},
        controls={"u": (-5, 5)},
        drift=lambda t, x, a: a.u,
        diffusion=0.5,
        running=lambda t, x, a: x.x**2 + a.u**2,
        discount=discount,
        horizon=np.inf,
    )


def at_rest(discount):
    return (np.sqrt(discount**2 + 4) - discount) / 2 * 0.25 / discount


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-4},
        {"tol": 1e-4, "scheme": "euler"},
        {"cells": 200, "steps": 400},
        {"tol": 1e-4, "keep": [0]},
    ],
)
def test_without_a_tolerance_differences_are_smooth(options, tmp_path):
    cg.solve(call(), region=REGION, **options).save(tmp_path / "call")
    base = cg.load(tmp_path / "call")
    same, wider, longer = (
        cg.solve(problem, start=base)
        for problem in (call(), call(0.4 + 1e-7), call(horizon=1 + 1e-7))
    )
    np.testing.assert_array_equal(same.values, base.values)
    assert (wider.report.cells, wider.report.steps, wider.error) == (
        base.report.cells,
        base.report.steps,
        None,
    )
    assert (wider.value(0, 0) - base.value(0, 0)) / 1e-7 == pytest.approx(norm.pdf(0), rel=5e-3)
    assert (longer.value(0, 0) - base.value(0, 0)) / 1e-7 == pytest.approx(
        0.2 * norm.pdf(0), rel=5e-3
    )


@pytest.mark.parametrize("dates", [[0.31], [0.2, 0.7]])
def test_the_steps_follow_the_dates(dates):
    def paying(dates):
        return call(terminal=0, running=lambda t, x, a: sum(t > date for date in dates))

    solution = cg.solve(paying(dates), start=cg.solve(paying([0.3]), tol=1e-3))
    assert solution.value(0, 0) == pytest.approx(sum(1 - date for date in dates), abs=1e-12)


def test_a_tolerance_checks_what_is_lent_and_needs_fewer_runs():
    first = cg.solve(call(), tol=1e-7, region=REGION, keep=[0])
    second = cg.solve(call(0.41), tol=1e-7, region=REGION, keep=[0], start=first)
    assert second.value(0, 0) == pytest.approx(0.41 * norm.pdf(0), abs=1e-7)
    assert second.report.runs < first.report.runs


def test_a_coarse_start_does_not_hide_a_narrow_feature():
    coarse = cg.solve(call(), cells=4, steps=4)
    problem = call(box=(-3, 5), terminal=lambda x: 1.0 * (0.3 < x.x < 0.301))
    solution = cg.solve(problem, tol=1e-5, region=REGION, start=coarse)
    assert solution.value(0, 0) == pytest.approx(ndtr(0.301 / 0.4) - ndtr(0.75), abs=1e-5)


def test_given_cells_and_steps_come_before_lent_ones():
    base = cg.solve(call(), tol=1e-3, region=REGION)
    assert cg.solve(call(), start=base, cells=30).report.steps == base.report.steps
    assert cg.solve(call(), start=base, steps=7).report.cells == base.report.cells


def test_with_no_horizon_it_is_the_first_guess():
    options = {"cells": 16, "dt": 0.02}
    cold = cg.solve(regulator(0.1), **options)
    warm = cg.solve(regulator(0.1), start=cold)
    assert warm.value(0, 0) == pytest.approx(cold.value(0, 0), abs=1e-5)
    assert warm.report.evaluations < cold.report.evaluations / 2


@pytest.mark.parametrize("guess", [2.0, lambda x: x.x**2 + 2])
def test_so_is_a_number_or_a_function(guess):
    solution = cg.solve(regulator(0.1), tol=1e-2, region=REGION, start=guess)
    assert solution.value(0, 0) == pytest.approx(at_rest(0.1), abs=1e-2)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (lambda: "call.costogo", "costogo.load"),
        (lambda: 1.0, "only an infinite horizon"),
        (lambda: cg.solve(regulator(1), cells=4, dt=0.1), "horizon inf"),
        (lambda: cg.solve(cg.Problem(states={"y": (0, 1)}, horizon=1), cells=4, steps=1), "'y'"),
    ],
)
def test_a_start_that_cannot_serve_is_refused(start, words):
    with pytest.raises(cg.ModelError, match=words):
        cg.solve(call(), start=start())
