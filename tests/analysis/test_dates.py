"""Every date counts: however many there are, however close, and however they are spelt."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import costogo as cg
from costogo.analysis import Analysis
from costogo.tracing import trace

SPELLINGS = {
    "isclose": lambda t, dates: np.isclose(t, dates).any(),
    "equal": lambda t, dates: (t == dates).any(),
    "isin": lambda t, dates: np.isin(t, dates),
    "nearest": lambda t, dates: np.min(np.abs(t - dates)) < 1e-9 * dates[-1],
}


@st.composite
def schedules(draw, most=500):
    """A horizon and dates within it, some of them in close pairs."""
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    horizon, count = 10 ** draw(st.floats(-1, 4)), draw(st.integers(1, most))
    dates = np.unique(generator.integers(100, 19_900, count)) / 20_000
    return horizon, horizon * dates


def rights(horizon, is_date, count):
    """Each date pays 1 for one right."""
    take = cg.Impulse(
        {"take": (0, lambda t, x: min(x.n, 1))},
        to=lambda t, x, z: x.n - z.take,
        cost=lambda t, x, z: -z.take if is_date(t) else np.inf,
    )
    return cg.Problem(states={"n": (0, count)}, impulse=take, horizon=horizon, sense="max")


@settings(max_examples=20)
@given(schedules(), st.sampled_from(sorted(SPELLINGS)))
def test_each_date_is_found_as_it_was_written(schedule, spelling):
    horizon, dates = schedule
    problem = rights(horizon, lambda t: SPELLINGS[spelling](t, dates), 1)
    found = Analysis(trace(problem)).dates
    np.testing.assert_array_equal(found.jumps, dates)
    assert found.kinks.size == 0


@settings(max_examples=12)
@given(schedules(200), st.sampled_from(sorted(SPELLINGS)), st.integers(1, 400))
def test_each_date_allows_one_impulse_in_solves_and_simulations(schedule, spelling, steps):
    horizon, dates = schedule
    count = len(dates)
    problem = rights(horizon, lambda t: SPELLINGS[spelling](t, dates), 3 * count + 6)
    solution = cg.solve(problem, cells=3 * count + 6, steps=steps, interpolation="linear")
    assert solution.value(0, 3 * count) == pytest.approx(count)
    assert bool(solution.report.notes) == (solution.report.steps > steps)
    assert solution.simulate(3 * count, paths=1, steps=7).mean == pytest.approx(count)
    middle = count // 2
    assert solution.intervention(dates[middle], 3 * count) == pytest.approx(1, abs=1e-3)
    just_after = dates[middle] + 2.4e-5 * horizon
    assert solution.value(just_after, 3 * count) == pytest.approx(count - middle - 1)


def test_steps_that_are_shorter_than_a_window_take_its_impulse_once():
    problem = rights(1, lambda t: abs(t - 0.5) < 4e-5, 4)
    solution = cg.solve(problem, cells=4, steps=50_000, keep=[0])
    assert solution.value(0, 4) == pytest.approx(1)


@pytest.mark.parametrize(
    "is_date",
    [
        lambda t: t > 0 and (12 * t) % 1 < 1e-9,
        lambda t: t > 0.01 and (12 * t) % 1 == 0,
        lambda t: t > 0.01 and np.isclose(12 * t, round(12 * t)),
        lambda t: t > 0.01 and abs(np.sin(12 * np.pi * t)) < 1e-9,
    ],
)
def test_periodic_spellings(is_date, meets):
    solution = meets(rights(1, is_date, 20), [20.0], 11, 1e-2)
    assert solution.intervention(11 * (1 / 12), 5) == pytest.approx(1, abs=1e-3)


def test_an_impulse_on_a_date_has_that_date_s_price():
    prices, dates = np.array([0.0, 5, 1, 3]), np.array([0.1, 0.2, 0.3])
    take = cg.Impulse(
        {"take": (0, lambda t, x: min(x.n, 1))},
        to=lambda t, x, z: x.n - z.take,
        cost=lambda t, x, z: (
            -prices[int(t / 0.1 + 1e-15)] * z.take if np.isclose(t, dates).any() else np.inf
        ),
    )
    problem = cg.Problem(states={"n": (0, 2)}, impulse=take, horizon=0.39, sense="max")
    solution = cg.solve(problem, cells=2, steps=3)
    assert solution.value(0, [1, 2]) == pytest.approx([5, 8])
    assert np.isnan(solution.intervention(0.2, 1)).all()


@settings(max_examples=12)
@given(schedules(), st.floats(-8, -4.5), st.booleans())
def test_coupons_that_are_paid_over_a_moment(meets, schedule, log_share, is_fixed):
    (horizon, dates), moment = schedule, 10**log_share * schedule[0]
    problem = cg.Problem(
        states={"r": (0, 1 / horizon)},
        running=lambda t, x, a: np.sum((t >= dates) & (t < dates + moment)) / moment,
        discount=lambda t, x, a: x.r,
        horizon=horizon,
    )
    expected = np.exp(-0.5 / horizon * (dates + moment / 2)).sum()
    if is_fixed:
        solution = cg.solve(problem, cells=4, steps=20)
        assert solution.value(0, 0.5 / horizon) == pytest.approx(expected, rel=1e-6)
        paths = solution.simulate(0.5 / horizon, paths=1)
        assert paths.mean == pytest.approx(expected, rel=1e-6)
    else:
        meets(problem, [0.5 / horizon], expected, 1e-3)


def test_a_control_that_is_allowed_only_briefly():
    problem = cg.Problem(
        states={"x": (0, 2)},
        controls={"u": (0, lambda t, x: 1000.0 * (0.4001 < t < 0.4011))},
        drift=lambda t, x, a: a.u,
        terminal=lambda x: x.x,
        horizon=1,
        sense="max",
    )
    solution = cg.solve(problem, cells=4, steps=10)
    assert solution.value(0, 0.5) == pytest.approx(1.5)
    assert "1 more" in solution.report.notes[0]


@pytest.mark.parametrize(
    "cost",
    [
        lambda t, x, a: np.interp(t, np.linspace(0, 1, 99), np.cos(np.arange(99))) * x.x,
        lambda t, x, a: sum(max(t - k / 30, 0) for k in range(30)),
        lambda t, x, a: sum(x.x * (t - k / 30) if t > k / 30 else 0 for k in range(30)),
    ],
)
def test_kinks_add_no_steps(cost):
    report = cg.solve(
        cg.Problem(states={"x": (0, 1)}, running=cost, horizon=1), cells=2, steps=5
    ).report
    assert (report.steps, report.notes) == (5, ())


@pytest.mark.parametrize("is_open", [lambda t: t <= 0.37, lambda t: t < 0.37])
def test_the_last_moment_of_a_right_to_stop(is_open):
    problem = cg.Problem(
        states={"x": (0, 1)},
        stopping=lambda t, x: t if is_open(t) else -np.inf,
        horizon=1,
        sense="max",
    )
    assert cg.solve(problem, cells=2, steps=4).value(0, 0.5) == pytest.approx(0.37)


def test_the_jumps_of_a_callback_are_found_by_sampling(meets):
    prices = np.cos(np.arange(50)).tolist()

    def cost(t, x, a):
        return prices[min(math.floor(float(50 * t)), 49)]

    problem = cg.Problem(states={"x": (0, 1)}, running=cost, horizon=1)
    solution = meets(problem, [0.5], np.mean(prices), 1e-6)
    assert "sampled" in solution.report.notes[0]


@pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
def test_dates_that_a_callback_may_hide_warn():
    problem = rights(1, lambda t: round(float(t), 6) in {0.25, 0.3}, 4)
    with pytest.warns(cg.AccuracyWarning, match="dates may be missed"):
        cg.solve(problem, cells=4, steps=4)
