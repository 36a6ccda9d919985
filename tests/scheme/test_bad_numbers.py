"""A NaN is reported where it arises."""

import math
import re

import numpy as np
import pytest

import costogo as cg


def spoilt(t, x, a=(1.0,)):
    """NaN only where t < 0.5, x > 0.6 and a > 0.2."""
    return 0.1 * np.sqrt(np.maximum(np.maximum(t - 0.5, 0.6 - x[0]), 0.2 - a[0]))


def problem_with(**changes):
    plain = {"controls": {"push": (-1, 1)}, "diffusion": 0.1, "terminal": lambda x: x.level}
    return cg.Problem(states={"level": (0, 1)}, horizon=1, **plain | changes)


def of_all(t, x, a):
    return spoilt(t, x, a)


def of_the_state(t, x):
    return spoilt(t, x)


@pytest.mark.parametrize("search", [None, cg.Exhaustive(5)])
@pytest.mark.parametrize(
    ("changes", "function", "named"),
    [
        *[
            ({name: of_all}, name, "t level push")
            for name in ("drift", "diffusion", "running", "discount")
        ],
        ({"terminal": lambda x: spoilt(0, x)}, "terminal", "level"),
        ({"stopping": of_the_state}, "stopping", "t level"),
        ({"boundary": cg.Dirichlet(of_the_state)}, "Dirichlet", "t level"),
        ({"controls": {"push": (-1, of_the_state)}}, "bound", "t level"),
        ({"jumps": [cg.Jump(of_all, 0.5)]}, "rate", "t level push"),
        ({"jumps": [cg.Jump(1.0, of_all)]}, "`to`", "t level push"),
        ({"impulse": cg.Impulse({"size": (-1, 1)}, of_all, 1.0)}, "impulse.to", "t level size"),
        ({"impulse": cg.Impulse({"size": (-1, 1)}, 0.5, of_all)}, "impulse.cost", "t level size"),
    ],
)
def test_a_nan_names_the_function_and_the_place(changes, function, named, search):
    with pytest.raises(cg.ModelError, match="NaN") as caught:
        cg.solve(problem_with(**changes), cells=10, steps=10, search=search)
    message = str(caught.value)
    assert function in message
    place = {k: float(v) for k, v in re.findall(r"(\w+) ?= ?(-?[\d.]+(?:e-?\d+)?)", message)}
    assert set(named.split()) <= set(place)
    control = place.get("push", place.get("size")) if len(named.split()) == 3 else 1
    time = place["t"] if "t" in named.split() else 0
    assert time <= 0.5 and place["level"] >= 0.6 and control >= 0.2


def test_a_nan_in_one_regime_names_it():
    problem = problem_with(
        regimes=cg.Regimes(["calm", "storm"]), running=lambda t, x, a: np.sqrt(0.5 - x.regime)
    )
    with pytest.raises(cg.ModelError, match=r"running.*storm"):
        cg.solve(problem, cells=4, steps=2)


@pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
def test_a_nan_from_a_callback_is_reported():
    problem = problem_with(running=lambda t, x, a: math.nan if math.exp(x.level) > 2.7 else 0)
    with pytest.raises(cg.ModelError, match=r"running.*NaN.*level=1\b"):
        cg.solve(problem, cells=4, steps=2)


@pytest.mark.parametrize("search", [None, cg.Exhaustive(9)])
@pytest.mark.parametrize(
    "guard",
    [
        {"running": lambda t, x, a: np.sqrt(a.push), "admissible": lambda t, x, a: a.push >= 0},
        {"running": lambda t, x, a: np.where(a.push >= 0, np.sqrt(a.push), 1.0)},
        {"running": lambda t, x, a: np.sqrt(a.push) if a.push >= 0 else np.inf},
    ],
)
def test_a_nan_that_is_ruled_out_is_harmless(guard, search):
    solution = cg.solve(problem_with(**guard), cells=4, steps=2, search=search)
    np.testing.assert_allclose(solution.values, solution.nodes[0], atol=1e-3)


def test_an_exception_in_a_traced_branch_comes_back_as_the_cause():
    def running(t, x, a):
        if x.level == 1 and t < 0.2:
            raise LookupError("no tariff for a full tank")
        return a.push**2

    with pytest.raises(cg.ModelError, match="no tariff for a full tank") as caught:
        cg.solve(problem_with(running=running), cells=4, steps=10)
    assert isinstance(caught.value.__cause__, LookupError)


def test_a_negative_rate_is_reported():
    problem = problem_with(jumps=[cg.Jump(lambda t, x, a: 0.9 - x.level, 0.5)])
    with pytest.raises(cg.ModelError, match=r"rate.*negative"):
        cg.solve(problem, cells=4, steps=2)


def test_an_infinitely_good_payoff_is_reported():
    with pytest.raises(cg.ModelError, match=r"terminal.*-inf.*level=0\b"):
        cg.solve(problem_with(terminal=lambda x: np.log(x.level)), cells=4, steps=2)
