"""Dated events, against closed forms and a dynamic programme by Gaussian quadrature."""

import math

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.special import ndtr

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error::costogo.AccuracyWarning")
RATE, SIGMA = 0.05, 0.3
LOGS = np.linspace(np.log(100) - 3, np.log(100) + 3, 24_001)
PRICES, SPOTS, REGION = np.exp(LOGS), np.array([90.0, 100, 110]), {"s": (90, 110)}
YES = {"yes": cg.Choice([0, 1])}


def back(values, time):
    """Discounted means, of values at `PRICES` so much later."""
    offsets = LOGS - LOGS.mean() + (RATE - SIGMA**2 / 2) * time
    weights = np.exp(-(offsets**2) / (2 * SIGMA**2 * time))
    return np.exp(-RATE * time) * fftconvolve(values, weights / weights.sum(), "same")


def at(values, prices=SPOTS):
    return np.interp(prices, PRICES, values)


def stock(events, **terms):
    return cg.Problem(
        states={"s": (0, 600)},
        drift=lambda t, x, a: RATE * x.s,
        diffusion=lambda t, x, a: SIGMA * x.s,
        discount=RATE,
        horizon=1,
        sense="max",
        events=events,
        **terms,
    )


def still(events, **terms):
    return cg.Problem(
        **{"states": {"x": (0, 4)}, "horizon": 1, "sense": "max", **terms}, events=events
    )


def call(x):
    return max(x.s - 100, 0)


def bermudan(dates):
    def payoff(t, x, z):
        return z.yes * (100 - x.s)

    return stock(cg.Event(dates, controls=YES, ends=lambda t, x, z: z.yes == 1, payoff=payoff))


def quarterly_put():
    values = np.zeros_like(PRICES)
    for _ in range(4):
        values = back(np.maximum(values, 100 - PRICES), 0.25)
    return values


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("scheme", ["euler", "split"])
def test_a_cash_dividend(american, scheme):
    """A call is exercised only just before the dividend."""
    drop = cg.Event([0.5], to=lambda t, x: max(x.s - 8, 0))
    problem = stock([drop], terminal=call, stopping=(lambda t, x: x.s - 100) if american else None)
    before = at(back(np.maximum(PRICES - 100, 0), 0.5), PRICES - 8)
    before = np.maximum(before, PRICES - 100) if american else before
    solution = cg.solve(problem, tol=3e-3, region=REGION, scheme=scheme)
    np.testing.assert_allclose(solution.value(0, SPOTS), at(back(before, 0.5)), atol=3e-3)
    for t, values in (0.5, before), (0.49, back(before, 0.01)):
        np.testing.assert_allclose(solution.value(t, SPOTS), at(values), atol=2e-2)
    assert solution.stops(0.5, [100, 150]).tolist() == [False, american]


def test_a_barrier_that_steps_down_from_date_to_date():
    dates, levels = [0.25, 0.5, 0.75], [95, 90, 85]
    watch = cg.Event(dates, ends=lambda t, x: x.s <= np.interp(t, dates, levels))
    values, gap = np.maximum(PRICES - 100, 0), LOGS[1] - LOGS[0]
    for level in levels[::-1]:
        values = back(values, 0.25) * np.clip((LOGS - np.log(level)) / gap + 0.5, 0, 1)
    solution = cg.solve(stock([watch], terminal=call), tol=1e-3, region=REGION)
    np.testing.assert_allclose(solution.value(0, SPOTS), at(back(values, 0.25)), atol=1e-3)
    assert solution.value(0.25, 95) == 0 < solution.value(0.25, 95.001)


def test_a_narrow_window_on_a_date_is_seen():
    window = cg.Event([0.5], payoff=lambda t, x: 100.0 * (104 < x.s < 104.2))
    scores = (np.log(np.array([104, 104.2]) / 100) - (RATE - SIGMA**2 / 2) / 2) / (SIGMA * 0.5**0.5)
    found = cg.solve(stock([window]), tol=5e-3, region={"s": 100}).value(0, 100)
    assert found == pytest.approx(100 * np.exp(-RATE / 2) * np.diff(ndtr(scores))[0], abs=5e-3)


@pytest.mark.parametrize(
    "dates", [[1, 0.25, 0.75, 0.5], {0.25, 0.5, 0.75, 1}, (k / 4 for k in (1, 2, 2, 3, 4))]
)
def test_a_right_to_exercise_on_dates_in_any_form(dates):
    solution = cg.solve(bermudan(dates), tol=1e-3, region=REGION, keep=[0, 0.75])
    np.testing.assert_allclose(solution.value(0, SPOTS), at(quarterly_put()), atol=1e-3)
    assert solution.decision(0.75, [70, 99]).tolist() == [[1], [0]]


def test_simulation_distribution_files_and_pictures_agree(tmp_path):
    problem = bermudan([0.25, 0.5, 0.75, 1])
    solution = cg.solve(problem, tol=1e-3, region=REGION, checkpoint=tmp_path / "run")
    run = solution.simulate(100, paths=20_000, seed=1)
    assert run.mean == pytest.approx(at(quarterly_put(), 100), abs=4 * run.stderr)
    assert solution.distribution(0.6, 100).ended == pytest.approx(
        np.mean(run.end_times < 0.6), abs=0.012
    )
    solution.save(tmp_path / "put")
    again = cg.solve(problem, tol=1e-3, region=REGION, checkpoint=tmp_path / "run")
    for other in cg.load(tmp_path / "put"), cg.load(tmp_path / "put", problem=problem), again:
        np.testing.assert_array_equal(
            other.value([[0], [0.5], [0.49]], SPOTS), solution.value([[0], [0.5], [0.49]], SPOTS)
        )
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.load(tmp_path / "put", problem=bermudan([0.25, 0.5, 0.8, 1]))
    taken = solution.to_xarray([0.4, 0.5]).yes
    assert taken[0].isnull().all()
    assert taken[1].sel(s=[60, 120], method="nearest").values.tolist() == [1, 0]


def test_the_mass_that_a_barrier_ends():
    solution = cg.solve(stock(cg.Event([0.5], ends=lambda t, x: x.s < 93)), cells=20, steps=4)
    below = ndtr((np.log(0.93) - (RATE - SIGMA**2 / 2) / 2) / (SIGMA * 0.5**0.5))
    assert solution.distribution(0.5, 100).ended < 1e-6
    assert solution.distribution(0.75, 100).ended == pytest.approx(below, abs=2e-3)


@pytest.mark.parametrize("date", [0, 0.3, 1])
@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"cells": 4, "steps": 3}])
def test_events_of_one_date_happen_in_order(date, options):
    pay, halve = cg.Event(date, payoff=lambda t, x: x.x), cg.Event([date], to=lambda t, x: x.x / 2)
    for events, expected in ([pay, halve], 4.5), ([halve, pay], 3):
        solution = cg.solve(still(events, terminal=lambda x: x.x), **options)
        assert solution.value([0, date], 3) == pytest.approx(expected)
        assert solution.values[-1] == pytest.approx(expected * 4 / 3)
        assert solution.simulate(3, paths=1).mean == pytest.approx(expected)
        assert date == 1 or solution.value(date + 1e-6, 3) == pytest.approx(3)


@pytest.mark.parametrize(
    ("sense", "by_opponent", "choice"), [("max", False, 1), ("max", True, -1), ("min", True, 1)]
)
def test_who_chooses(sense, by_opponent, choice):
    move = cg.Event(
        [0.5], controls={"z": (-1, 1)}, to=lambda t, x, z: x.x + z.z, by_opponent=by_opponent
    )
    problem = still([move], terminal=lambda x: x.x, sense=sense, boundary=cg.Constraint())
    solution, x = cg.solve(problem, cells=8, steps=2), np.array([0.5, 2, 3.5])
    np.testing.assert_allclose(solution.value(0, x), np.clip(x + choice, 0, 4), atol=1e-5)
    np.testing.assert_allclose(
        solution.decision(0.5, x)[:, 0], np.clip(x + choice, 0, 4) - x, atol=1e-5
    )


def test_a_state_with_no_admissible_choice_is_infeasible():
    only = cg.Event(
        [0.5],
        controls=YES,
        admissible=lambda t, x, z: x.x + z.yes >= 2,
        payoff=lambda t, x, z: -z.yes,
    )
    solution = cg.solve(still([only]), cells=8, steps=2)
    assert solution.value(0, [0.5, 1.25, 3]).tolist() == [-np.inf, -1, 0]
    assert np.isnan(solution.decision(0.5, 0.5)).all()


def test_dates_that_differ_by_rounding_are_one():
    sums = np.cumsum(np.full(12, 1 / 12))
    amounts = dict(zip(sums.tolist(), range(12), strict=True))
    events = [
        cg.Event(np.arange(1, 13) * (1 / 12), controls=YES, payoff=lambda t, x, z: z.yes),
        cg.Event(sums, payoff=lambda t, x: amounts[t]),
    ]
    with pytest.warns(cg.PerformanceWarning):
        solution = cg.solve(still(events), cells=2, steps=12)
    assert solution.report.steps == 12
    assert solution.value(11 / 12, 1) == pytest.approx(23)
    assert solution.decision(np.float32(11 / 12), 1) == [1]


def test_a_thin_history_is_marched_across_its_dates(monkeypatch):
    monkeypatch.setattr("costogo.solver.fixed.kept_times.HISTORY_BYTES", 400)
    solution = cg.solve(still(cg.Event(np.arange(1, 101) / 100, payoff=1)), cells=2, steps=200)
    assert solution.value([0.123, 0.37, 0.5551], 1) == pytest.approx([88, 64, 45])


def test_an_event_in_each_regime():
    coupon = cg.Event([0.5], payoff=lambda t, x: cg.select(x.regime, [1, 3]))
    problem = still(
        [coupon], regimes=cg.Regimes(["low", "high"], rates=1, switching=[[0, 1.5], [np.inf, 0]])
    )
    solution = cg.solve(problem, tol=1e-3)
    assert solution.value(0.5, 1, ["low", "high"]) == pytest.approx([1.5, 3])
    assert solution.value(0, 1, "high") == pytest.approx(2.25 + 0.75 * math.exp(-1), abs=1e-3)
    assert solution.switches_to(0.5, 1, "low") == 1


def test_an_event_with_no_dates_never_happens():
    never = cg.Event([], controls=YES, payoff=lambda t, x, z: {}[t])
    assert cg.solve(still([never], terminal=2), tol=1e-3).value(0, 1) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: still([cg.Event([0.5]), cg.Event([1.5])]), r"events\[1\] has the date 1.5"),
        (lambda: still([cg.Event([-0.1])]), r"events\[0\] has the date -0.1"),
        (lambda: still([cg.Event([1])], horizon=np.inf), r"events\[0\].*horizon=np.inf"),
        (lambda: cg.Event(["2027-01-04"]), "units of the horizon"),
        (lambda: cg.Event([np.nan]), "finite times"),
        (lambda: cg.Event([1], by_opponent=True), "needs controls"),
        (
            lambda: cg.Event([1], payoff=lambda t, x, z: 1),
            r"without controls must be a function of \(t, x\)",
        ),
        (
            lambda: still([cg.Event([1], ends=lambda t, x: x.x - 0.5)]),
            r"events\[0\].ends must give true or false",
        ),
        (
            lambda: still([cg.Event([1], payoff=lambda t, x: np.log(x.x - 1))]),
            r"events\[0\].payoff gave NaN",
        ),
        (
            lambda: still([cg.Event([1], to=lambda t, x: [1, 2])]),
            r"events\[0\].to must give 1 number",
        ),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(cg.ModelError, match=message):
        cg.solve(make(), cells=4, steps=2)


def test_a_decision_needs_its_date():
    solution = cg.solve(
        still([cg.Event([0.25], payoff=1), cg.Event([0.5], controls=YES)]), cells=2, steps=4
    )
    for options, message in [
        ({"t": 0.25}, "No event with controls is on t = 0.25. The nearest date is 0.5"),
        ({"t": 0.4, "event": 1}, r"events\[1\] is not on t = 0.4"),
        ({"t": 0.25, "event": 0}, r"events\[0\] has no controls"),
    ]:
        with pytest.raises(ValueError, match=message):
            solution.decision(x=1, **options)
