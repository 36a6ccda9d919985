"""Coasting on the last policy between searches saves work, and the estimate still holds."""

import numpy as np
import pytest
from scipy.special import ndtr

import costogo as cg
from costogo import gallery
from costogo.solver.adaptive import constants
from costogo.solver.fixed import strides

pytestmark = pytest.mark.filterwarnings("error")

X = np.linspace(-0.5, 0.5, 21)
REGION = {"x": (-0.5, 0.5)}


def steered(bounds, **more):
    return cg.Problem(
        states={"x": (-4, 4)},
        controls={"u": bounds},
        drift=lambda t, x, a: a.u,
        diffusion=0.5,
        horizon=1,
        **more,
    )


def hedged_call():
    """The value of the call below at the greatest volatility, by Bachelier's formula."""
    return X * ndtr(X / 0.6) + 0.6 * np.exp(-((X / 0.6) ** 2) / 2) / np.sqrt(2 * np.pi)


def cole_hopf():
    z = np.linspace(-8, 8, 4001)
    ends = np.exp(-4 * np.cos(3 * (X[:, None] + z / 2)))
    return -np.log(np.average(ends, axis=1, weights=np.exp(-z * z / 2))) / 4


POLICIES = {
    "smooth": (
        steered((-9, 9), running=lambda t, x, a: a.u**2 / 2, terminal=lambda x: np.cos(3 * x.x)),
        cole_hopf,
    ),
    "oscillating": (
        steered((-2, 2), running=lambda t, x, a: (a.u - np.sin(6 * np.pi * t)) ** 2),
        lambda: 0,
    ),
    "switching between dates": (
        steered((-1, 1), running=lambda t, x, a: a.u * np.cos(5 * np.pi * t)),
        lambda: -2 / np.pi,
    ),
    "on a rising bound": (
        steered((lambda t, x: t * t, 2), running=lambda t, x, a: a.u),
        lambda: 1 / 3,
    ),
    "on a falling bound": (
        steered((lambda t, x: 1 - t * t, 2), running=lambda t, x, a: a.u),
        lambda: 2 / 3,
    ),
    "after a kink": (
        steered((0.2, 0.6), sense="max", terminal=lambda x: np.maximum(x.x, 0)).replace(
            drift=0, diffusion=lambda t, x, a: a.u
        ),
        hedged_call,
    ),
}


@pytest.mark.parametrize("name", POLICIES)
def test_the_error_is_honest_however_the_policy_moves(name):
    problem, exact = POLICIES[name]
    solution = cg.solve(problem, tol=2e-4, region=REGION)
    error = np.abs(solution.value(0, X) - exact()).max()
    assert error <= min(2e-4, 3 * solution.error + 1e-9)


@pytest.mark.parametrize("name", ["case3", "exchange_rate"])
def test_coasting_halves_the_evaluations_and_keeps_the_tolerance(name, monkeypatch):
    case = gallery.CASES[name]()
    options = {"problem": case.problem, "tol": case.tol, "region": case.region}
    coasting = cg.solve(**options)
    assert case.error(coasting) <= min(case.tol, 3 * coasting.error)
    monkeypatch.setattr(constants, "MOST_STRIDE", 1)
    assert coasting.report.evaluations < cg.solve(**options).report.evaluations / 2


@pytest.mark.parametrize("stride", [2, 16])
def test_the_first_steps_after_a_date_or_a_kink_all_search(stride):
    times = np.linspace(0, 1, 201)
    searched = strides.searched(times, np.array([0.5]), stride)
    assert searched[96:100].all() and searched[196:].all()
    assert np.diff(np.flatnonzero(searched)).max() == stride
