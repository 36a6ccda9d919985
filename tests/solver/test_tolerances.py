"""`rtol`, the error at later times and by source, the solver's own choices, and its log."""

import logging
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")

S, REGION = np.linspace(80, 120, 81), {"s": (80, 120)}


def put(**changes):
    arguments = {
        "states": {"s": (0, 400)},
        "drift": lambda t, x, a: 0.05 * x.s,
        "diffusion": lambda t, x, a: 0.2 * x.s,
        "discount": 0.05,
        "terminal": lambda x: max(100 - x.s, 0),
        "horizon": 1,
        "sense": "max",
    }
    return cg.Problem(**arguments | changes)


def black_scholes(s, left):
    d = (np.log(s / 100) + 0.07 * left) / (spread := 0.2 * np.sqrt(left))
    return 100 * np.exp(-0.05 * left) * ndtr(spread - d) - s * ndtr(-d)


def regulator(horizon, **more):
    return cg.Problem(
        states={"x": (-4, 4)},
        controls={"a": (-5, 5)},
        drift=lambda t, x, a: a.a,
        diffusion=0.5,
        running=lambda t, x, a: x.x**2 + a.a**2,
        horizon=horizon,
        **more,
    )


@pytest.mark.parametrize("tol", [None, 1e-7])
def test_rtol_holds_the_error_where_the_value_is_small(tol):
    s = np.linspace(80, 220, 57)
    solution = cg.solve(put(states={"s": (0, 900)}), tol=tol, rtol=1e-3, region={"s": (80, 220)})
    exact = black_scholes(s, 1)
    assert exact.min() < 1e-3
    np.testing.assert_allclose(solution.value(0, s), exact, rtol=1e-3, atol=tol or 0)


def test_rtol_saves_work_where_the_value_is_large():
    tight, loose = (cg.solve(put(), tol=1e-6, rtol=rtol, region=REGION) for rtol in (None, 1e-3))
    assert loose.report.evaluations < tight.report.evaluations / 2


def test_rtol_alone_names_the_remedy_where_the_value_changes_sign():
    problem = put(terminal=lambda x: max(100 - x.s, 0) - 6)
    with pytest.warns(cg.AccuracyWarning, match="rtol=1e-09.*give `tol` too"):
        cg.solve(problem, rtol=1e-9, region=REGION, effort=1e-4)


@pytest.mark.parametrize("left", [0.7, 0.1, 7 / 365, 1 / 365])
def test_later_times_are_held_and_their_error_is_known(left):
    solution = cg.solve(put(), tol=1e-3, region=REGION)
    error = np.abs(solution.value(1 - left, S) - black_scholes(S, left)).max()
    assert error <= min(5e-3, 3 * solution.error_at(1 - left))


@pytest.mark.parametrize("left", [1e-3, 1e-4, 1e-6])
def test_the_error_just_before_a_kink_is_not_flattered(left):
    solution = cg.solve(put(), tol=1e-3, region=REGION)
    error = np.abs(solution.value(1 - left, S) - black_scholes(S, left)).max()
    assert error <= 3 * solution.error_at(1 - left)


def test_a_smooth_value_is_held_between_few_steps():
    solution, x = cg.solve(regulator(2), tol=1e-4, region={"x": (-1, 1)}), np.linspace(-1, 1, 9)
    for t in np.linspace(0, 2, 38):
        exact = np.tanh(2 - t) * x**2 + np.log(np.cosh(2 - t)) / 4
        np.testing.assert_allclose(solution.value(t, x), exact, rtol=0, atol=5e-4)


def test_the_times_to_keep_are_held_too():
    solution = cg.solve(put(), tol=1e-4, region=REGION, keep=[0.37, 0.95])
    for t in 0.37, 0.95:
        error = np.abs(solution.value(t, S) - black_scholes(S, 1 - t)).max()
        assert error <= min(5e-4, 3 * solution.error_at(t))
    with pytest.raises(ValueError, match="keep"):
        solution.error_at(0.5)


def test_error_at_takes_arrays_and_survives_a_file(tmp_path):
    solution, times = cg.solve(put(), tol=1e-3, region=REGION), np.linspace(0, 1, 11)
    solution.save(tmp_path / "put")
    loaded = cg.load(tmp_path / "put")
    assert solution.error_at(0) == solution.error and solution.error_at(1) == 0
    np.testing.assert_array_equal(loaded.error_at(times), solution.error_at(times))
    assert loaded.report == solution.report
    assert cg.solve(put(), cells=8, steps=4).error_at(0.5) is None


@pytest.mark.parametrize(
    ("given", "source"),
    [({"steps": 4}, "time"), ({"cells": (4, 40)}, "axis x"), ({"cells": (40, 4)}, "axis y")],
)
def test_the_report_and_the_warning_name_the_source(given, source):
    problem = cg.Problem(
        states={"x": (0, 2 * np.pi), "y": (0, 2 * np.pi)},
        drift=lambda t, x, a: [np.sin(x.y), np.cos(x.x)],
        diffusion=np.eye(2) / 2,
        terminal=lambda x: np.sin(x.x) * np.cos(x.y),
        boundary=cg.Periodic(),
        horizon=1,
    )
    with pytest.warns(cg.AccuracyWarning, match=f"largest part is from {source}"):
        solution = cg.solve(problem, tol=1e-5, **given)
    errors = solution.report.errors
    assert max(errors, key=errors.get) == source and source in str(solution.report)
    assert sum(errors.values()) == pytest.approx(solution.error)


def test_the_solver_chooses_the_step_unless_the_grid_is_given():
    def method(**options):
        report = cg.solve(put(), region=REGION, **options).report
        return report.scheme, report.interpolation

    assert method(tol=1e-3) == ("split", "legendre4")
    assert method(cells=100) == ("split", "legendre2")
    assert method(cells=100, steps=50) == ("euler", "legendre2")
    assert method(tol=1e-2, scheme="euler", interpolation="spline") == ("euler", "spline")


def test_each_decision_is_logged(caplog):
    with caplog.at_level(logging.INFO, logger="costogo"):
        solution = cg.solve(put(), tol=1e-6, region=REGION)
    for words in "starting from", "the error in time is", "refining the steps", "open faces":
        assert words in caplog.text
    assert f"{solution.report.steps} steps" in caplog.text


def test_a_long_discounted_horizon_costs_little_more_than_a_shorter_one():
    gain, x, work = (np.sqrt(5) - 1) / 2, np.linspace(-1, 1, 9), []
    for horizon in 300, 3000:
        solution = cg.solve(regulator(horizon, discount=1), tol=1e-3, region={"x": (-1, 1)})
        for t, tol in (0, 1e-3), (horizon / 2, 5e-3):
            np.testing.assert_allclose(solution.value(t, x), gain * (x**2 + 0.25), rtol=0, atol=tol)
        work.append(solution.report.evaluations)
    assert work[1] < 3 * work[0]


def test_a_value_that_grows_evenly_is_that_of_all_its_steps():
    solution = cg.solve(regulator(2000), tol=1e-1, region={"x": (-1, 1)})
    assert solution.value(0, 1) == pytest.approx(1 + (2000 - np.log(2)) / 4, abs=1e-1)
    same_grid = cg.solve(regulator(2000), start=solution)
    assert same_grid.value(0, 1) == pytest.approx(solution.value(0, 1), abs=1e-2)


def test_nor_is_it_followed_past_the_price_of_stopping():
    problem = regulator(2000, stopping=300).replace(
        running=1, controls=None, drift=lambda t, x, a: -x.x
    )
    solution = cg.solve(problem, tol=1e-2, region={"x": (-1, 1)})
    assert solution.value(1800, 0) == pytest.approx(200, abs=5e-2)
    assert solution._function.history.slices.max() <= 300 + 1e-4


def test_a_holder_stops_just_before_a_worse_exit():
    problem = cg.Problem(
        states={"x": (0, 1)},
        diffusion=1,
        boundary=cg.Dirichlet(0),
        stopping=lambda t, x: 1 + x.x**2,
        horizon=10,
        sense="max",
    )
    x = np.linspace(0.1, 0.9, 9)
    solution = cg.solve(problem, tol=1e-4, region={"x": (0.1, 0.9)})
    np.testing.assert_allclose(solution.value(0, x), 1 + x, rtol=0, atol=1e-4)


@pytest.mark.parametrize("units", [3, 5])
def test_a_stock_of_whole_units_is_not_smeared(units):
    problem = cg.Problem(
        states={"n": (0, 6.3)},
        jumps=cg.Jump(4, lambda t, x, a: x.n - 1),
        running=4,
        boundary=(cg.Dirichlet(0), cg.Open()),
        horizon=1,
    )
    counts = np.arange(60)
    chances = np.exp(-4) * np.cumprod(np.append(1, 4 / counts[1:]))
    solution = cg.solve(problem, tol=1e-3, region={"n": units})
    assert solution.value(0, units) == pytest.approx(np.minimum(counts, units) @ chances, abs=1e-3)


@pytest.fixture(scope="module")
def calibration():
    sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
    import calibration

    yield calibration
    del sys.path[0]


@pytest.mark.parametrize("family", range(8))
def test_the_estimate_is_calibrated_on_random_problems(calibration, family):
    name = list(calibration.FAMILIES)[family]
    outcomes = [calibration.outcome(name, 3, number) for number in range(6)]
    assert not any(one.has_warned or one.error > 1 for one in outcomes)
    assert sum(one.error > 3 * one.estimate + calibration.NEGLIGIBLE for one in outcomes) <= 1
