"""Mistakes in the arguments of `solve`, and what is merely spelt differently."""

import numpy as np
import pandas as pd
import pytest

import costogo as cg

MODEL = {
    "states": {"stock": (0, 1)},
    "controls": {"sale": (0, 1)},
    "drift": lambda t, x, a: -a.sale,
    "running": lambda t, x, a: a.sale**2 + np.sin(3 * x.stock),
    "discount": 1,
}
PROBLEM = cg.Problem(horizon=1, **MODEL)
GRID = {"cells": 4, "steps": 3}

WRONG = {
    "tol": [0, -1e-3, np.nan, np.inf, "1e-3", [1e-3, 1e-2], True],
    "region": [
        *({"stock": ends} for ends in [(0.8, 0.2), (0, 2), (0, np.nan), (0, 0.5, 1), "all"]),
        *({"stock": ends} for ends in [2, (np.inf, np.inf)]),
        *("stock", [(0, 1), (0, 1)]),
    ],
    "cells": [
        *(0, -3, 2.5, np.nan, "10", True, {}),
        *({"stock": e} for e in [[0, 0.6, 0.4, 1], [0, 0.5, 0.5, 1], [0, 0.5], [0, np.nan, 1]]),
    ],
    "steps": [0, -1, 0.01, np.nan, np.inf, "10", True, 10**12, [1, 2]],
    "dt": [0.1],
    "interpolation": ["legendre7", "legendre0", "", 2],
    "truncation": [-1, np.nan, "soft", True],
    "search": [100, "exhaustive", cg.Exhaustive],
    "keep": [[], [-1], [2], [np.nan], "all", [[0, 1]], True],
    "threads": [0, -1, 1.5, "2", 10**6],
    "comm": ["world", 4],
    "checkpoint": [3, True],
    "progress": ["yes", 0.5],
    "effort": [0, -1, np.nan, "high"],
}


@pytest.mark.parametrize(("name", "given"), [(k, v) for k in WRONG for v in WRONG[k]], ids=str)
def test_a_wrong_argument_is_named(name, given):
    with pytest.raises(cg.ModelError, match=name):
        cg.solve(PROBLEM, **GRID | {name: given})


@pytest.mark.parametrize(
    ("given", "nearest"),
    [
        ({"step": 3}, "steps"),
        ({"tolerance": 1e-3}, "tol"),
        ({"interpolation": "legendr2"}, "legendre2"),
        ({"truncation": "smoth"}, "smooth"),
        ({"cells": {"stok": 4}}, "stock"),
        ({"region": {"stocks": (0, 1)}}, "stock"),
    ],
)
def test_a_misspelling_gets_a_suggestion(given, nearest):
    with pytest.raises(cg.ModelError, match=f"mean .?{nearest}"):
        cg.solve(PROBLEM, **GRID | given)


@pytest.mark.parametrize("given", [{"steps": 3}, {"keep": [0]}, {"dt": 0}, {"dt": np.inf}])
def test_an_infinite_horizon_refuses_what_does_not_suit_it(given):
    with pytest.raises(cg.ModelError, match=next(iter(given))):
        cg.solve(cg.Problem(horizon=np.inf, **MODEL), cells=4, **given)


@pytest.mark.parametrize(
    ("region", "ends"),
    [((0, 0.5), (0, 0.5)), ([[-np.inf, 0.5]], (0, 0.5)), ({"stock": 0.5}, (0.5, 0.5))],
)
def test_spellings_of_a_region(region, ends):
    assert cg.solve(PROBLEM, region=region, **GRID).region == {"stock": ends}


def test_a_time_that_was_kept_in_single_precision_is_found():
    single, double = (cg.solve(PROBLEM, keep=k, **GRID) for k in (np.float32([0.1]), [0.1]))
    assert single.value(0.1, 0.5) == single.value(np.float32(0.1), 0.5) == double.value(0.1, 0.5)


def test_a_progress_function_that_fails_is_reported():
    with pytest.warns(UserWarning, match="takes one number"):
        cg.solve(PROBLEM, progress=lambda done, total: None, **GRID)


def test_a_problem_must_be_one():
    with pytest.raises(cg.ModelError, match="Problem"):
        cg.solve(MODEL)


@pytest.mark.parametrize("bound", [np.inf, lambda t, x: np.where(x.stock > 0.5, np.inf, 1)])
def test_a_scan_needs_finite_bounds(bound):
    problem = cg.Problem(horizon=1, **MODEL | {"controls": {"sale": (0, bound)}})
    with pytest.raises(cg.ModelError, match="bound"):
        cg.solve(problem, search=cg.Exhaustive(5), **GRID)


def test_a_grid_that_cannot_fit_is_refused_with_its_size():
    problem = cg.Problem(states=dict.fromkeys("wxyz", (0, 1)), horizon=1)
    with pytest.raises(cg.ModelError, match=r"needs about .*[TP]B"):
        cg.solve(problem, cells=1000, steps=1)


@pytest.mark.parametrize(
    "given",
    [
        {"cells": np.int32(4), "steps": np.uint8(3)},
        {"cells": 4.0, "steps": np.float32(3)},
        {"cells": {"stock": np.linspace(0, 1, 9)[::2]}},
        {
            "cells": {
                "stock": pd.Series(np.linspace(0, 1, 5, dtype=np.float32), index=list("abcde"))
            }
        },
        {"interpolation": "Legendre2", "truncation": "SMOOTH"},
        {"keep": 0},
        {"keep": range(2)},
        {"keep": {0: "now"}.keys(), "progress": np.False_},
        {"region": {"stock": np.array([0, 1])}, "threads": np.int64(1)},
    ],
)
def test_another_spelling_gives_the_same_values(given):
    expected = cg.solve(PROBLEM, **GRID).values
    np.testing.assert_array_equal(cg.solve(PROBLEM, **GRID | given).values, expected)
