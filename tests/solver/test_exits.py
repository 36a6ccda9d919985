"""Targets and obstacles, against closed forms."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import norm

import costogo as cg

SCHEMES = ["euler", "split"]


def boat(*exits, **changes):
    arguments = {
        "states": {"x": (-2, 2), "y": (-2, 2)},
        "controls": {"heading": cg.Interval(0, 2 * np.pi, periodic=True)},
        "drift": lambda t, x, a: [np.cos(a.heading), np.sin(a.heading)],
        "running": 1,
        "exits": exits,
        "horizon": np.inf,
    }
    return cg.Problem(**arguments | changes)


def carried(*exits, **changes):
    """At the speed 1, so that the cost is the distance."""
    arguments = {"states": {"x": (0, 4)}, "drift": 1, "running": 1, "exits": exits, "horizon": 2}
    return cg.Problem(**arguments | changes)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "where",
    [
        lambda t, x: abs(x.x - 1.37) < 1e-9,
        lambda t, x: x.x == 1.37,
        lambda t, x: (x.x - 1.37) ** 2 <= 1e-12,
        lambda t, x: 1.37 < x.x < 1.370001,
        lambda t, x: not (x.x < 1.37 or x.x > 1.370001),
        lambda t, x: (x.x > 3.9) | np.isclose(x.x, 1.37),
        lambda t, x: abs(np.sqrt(x.x) - 1.37**0.5) < 1e-8,
        lambda t, x: abs(np.exp(-3 * x.x) - np.exp(-3 * 1.37)) < 1e-9,
        lambda t, x: x.x >= 1.37,
    ],
)
def test_no_exit_is_too_thin(where, scheme):
    solution = cg.solve(carried(cg.Exit(where, 10)), cells=4, steps=4, scheme=scheme)
    assert solution.value(0, [0, 0.7, 1.3]) == pytest.approx(
        11.37 - np.array([0, 0.7, 1.3]), abs=1e-4
    )
    path = solution.simulate(0.2, paths=1, steps=3)
    assert (path.mean, path.states[0, -1, 0]) == pytest.approx((11.17, 1.37), abs=1e-4)


def test_nothing_leaks_through_a_thin_exit():
    solution = cg.solve(carried(cg.Exit(lambda t, x: x.x == 1.37, 10)), cells=4, steps=4)
    assert solution.value(0, [1.38, 1.45]) == pytest.approx(2)
    assert solution.gradient(0, [1.3, 1.45])[:, 0] == pytest.approx([-1, 0], abs=1e-4)


def test_of_two_that_overlap_the_first_counts():
    early, late = (cg.Exit(lambda t, x, k=k: x.x >= k, 10 * k) for k in (1, 1.5))
    solution = cg.solve(carried(late, early, cg.Exit(early.where, 0)), cells=4, steps=2)
    assert solution.value(0, [0.25, 1.2, 1.7]) == pytest.approx([10.75, 10, 15])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_exit_that_moves_and_pays_by_the_time(scheme):
    """It comes at the speed 2, so it is met at t = (3 - x) / 3."""
    coming = cg.Exit(lambda t, x: x.x >= 3 - 2 * t, lambda t, x: t + x.x)
    solution = cg.solve(carried(coming, running=0), tol=1e-3, region={"x": (0, 2)}, scheme=scheme)
    x = np.linspace(0, 2, 7)
    assert solution.value(0, x) == pytest.approx(x + 2 * (3 - x) / 3, abs=1e-3)
    assert solution.simulate(0, paths=1).mean == pytest.approx(2, abs=1e-6)


def test_a_gate_that_opens_on_a_date():
    gate = cg.Exit(lambda t, x: abs(x.x - 1) < 1e-4 and t < 0.7, np.inf)
    problem = carried(
        gate, cg.Exit(lambda t, x: x.x >= 1.5, 0), controls={"v": (0, 1)}, drift=lambda t, x, a: a.v
    )
    solution = cg.solve(problem, tol=0.02, region={"x": (0, 0.9)})
    assert solution.value(0, [0, 0.8]) == pytest.approx([1.5, 1.2], abs=0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_barrier_with_noise(scheme):
    barrier = cg.Exit(lambda t, x: x.x + x.y >= 1, 1)
    problem = cg.Problem(
        states={"x": (-4, 4), "y": (-4, 4)},
        diffusion=0.5**0.5 * np.eye(2),
        exits=barrier,
        horizon=1,
    )
    solution = cg.solve(problem, tol=2e-2, region={"x": (-0.5, 0), "y": (0, 0.5)}, scheme=scheme)
    exact = 2 * norm.cdf(-1)
    assert solution.value(0, [0, 0]) == pytest.approx(exact, abs=2e-2)
    paths = solution.simulate([0, 0], seed=0, paths=20_000, steps=20)
    assert paths.mean == pytest.approx(exact, abs=4 * paths.stderr)
    ends = paths.states[paths.payoffs == 1, -1]
    assert ends.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert solution.distribution(1, [0, 0]).ended == pytest.approx(exact, abs=5e-3)


def test_leaving_an_ellipse(tmp_path):
    outside = cg.Exit(lambda t, x: x.x**2 / 4 + x.y**2 >= 1, lambda t, x: x.x)
    problem = cg.Problem(
        states={"x": (-2.5, 2.5), "y": (-1.3, 1.3)},
        diffusion=np.eye(2),
        running=1,
        exits=[outside],
        horizon=np.inf,
    )
    solution = cg.solve(problem, tol=3e-3, region={"x": (-2, 2), "y": (-1, 1)})
    x, y = points = np.random.default_rng(0).uniform([-2, -1], [2, 1], (400, 2)).T
    exact = x + np.maximum(1 - x**2 / 4 - y**2, 0) / 1.25
    assert solution.value(0, points.T) == pytest.approx(exact, abs=3e-3)
    paths = solution.simulate([1, 0], seed=0)
    assert paths.mean == pytest.approx(1.6, abs=4 * paths.stderr)
    solution.save(tmp_path / "ellipse")
    assert np.array_equal(
        cg.load(tmp_path / "ellipse").value(0, points.T), solution.value(0, points.T)
    )
    with pytest.raises(ValueError, match="every path ends"):
        solution.distribution()


@pytest.mark.parametrize(
    "options", [{"dt": 0.1}, {"dt": 0.02}, {"steps": 40}, {"steps": 40, "scheme": "split"}]
)
def test_round_a_thin_oblique_wall(options):
    """It ends at (0.6, 0.6), and no node lies in it."""
    wall = cg.Exit(lambda t, x: abs(x.x - x.y - 0.001) < 1e-5 and x.x < 0.6, np.inf)
    target = cg.Exit(lambda t, x: np.hypot(x.x - 1, x.y + 0.5) < 0.2, 0)
    problem = boat(wall, target, horizon=np.inf if "dt" in options else 4)
    solution = cg.solve(problem, cells=30, **options)
    exact = np.hypot(1.6, 0.6) + np.hypot(0.4, 1.1) - 0.2
    assert -0.02 < solution.value(0, [-1, 0]) - exact < 0.15
    assert solution.simulate([-1, 0], paths=1).mean == pytest.approx(exact, abs=0.15)


def test_a_curved_obstacle_keeps_its_shape():
    rock = cg.Exit(lambda t, x: x @ x < 0.25, np.inf)
    solution = cg.solve(boat(rock, cg.Exit(lambda t, x: x.x >= 1.5, 0)), cells=24, dt=0.2)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert np.isinf(solution.value(0, 0.499 * circle)).all()
    arcs = np.maximum(np.abs(np.arctan2(circle[:, 1], circle[:, 0])) - np.pi / 2, 0)
    exact = np.where(arcs > 0, 1.5 + 0.5 * arcs, 1.5 - 0.5 * circle[:, 0])
    assert solution.value(0, 0.501 * circle) == pytest.approx(exact, abs=0.06)
    assert np.isnan(solution.policy(0, [0, 0])).all()


def test_a_target_that_is_smaller_than_the_first_cells():
    target = cg.Exit(lambda t, x: np.hypot(x.x - 0.33, x.y - 0.17) < 0.01, 0)
    solution = cg.solve(boat(target), tol=0.03, region={"x": (-1, -0.5), "y": (-1, 1)})
    assert solution.value(0, [-1, 0.17]) == pytest.approx(1.32, abs=0.03)


def test_momentum_makes_an_obstacle_unavoidable():
    problem = cg.Problem(
        states={"gap": (-1, 3), "speed": (-1, 2)},
        controls={"brake": (0, 1)},
        drift=lambda t, x, a: [-x.speed, -a.brake],
        running=lambda t, x, a: a.brake**2,
        exits=cg.Exit(lambda t, x: x.gap < 0, np.inf),
        horizon=3,
    )
    solution = cg.solve(problem, cells=60, steps=30, scheme="split")
    assert np.isinf(solution.value(0, [0.9, 1.5]))
    # The least effort that stops it in time is 4 v³ / 9 gap.
    assert solution.value(0, [0.9, 1]) == pytest.approx(4 / 8.1, abs=0.05)


def test_a_jump_passes_over_a_thin_exit_but_ends_in_a_wide_one():
    thin, wide = cg.Exit(lambda t, x: x.x == 1.37, 10), cg.Exit(lambda t, x: x.x > 1.9, 1)
    problem = carried(thin, wide, drift=0, running=0, jumps=cg.Jump(1, lambda t, x, a: x.x + 1))
    solution = cg.solve(problem, tol=1e-3, region={"x": (0.95, 1.2)})
    assert solution.value(0, 1) == pytest.approx(1 - np.exp(-2), abs=1e-3)
    paths = solution.simulate(1, seed=0)
    assert paths.mean == pytest.approx(1 - np.exp(-2), abs=4 * paths.stderr)


def test_with_events_regimes_and_integers():
    problem = cg.Problem(
        states={"n": cg.Integers(0, 2), "x": (0, 4)},
        regimes=cg.Regimes(["near", "far"]),
        drift=[0, 1],
        running=1,
        events=cg.Event([0.5], to=lambda t, x: [min(x.n + 1, 2), x.x]),
        exits=cg.Exit(lambda t, x: x.x >= 0.7 + 0.3 * x.n + 0.4 * x.regime, lambda t, x: x.n),
        horizon=2,
    )
    solution = cg.solve(problem, cells=40, steps=20)
    assert solution.value(0, [[0, 0], [1, 0], [0, 0.5]], "near") == pytest.approx([2, 3.3, 0.2])
    assert solution.value(0, [0, 0], "far") == pytest.approx(2.4)


def test_stopping_is_allowed_up_to_an_exit_but_not_in_it():
    problem = carried(cg.Exit(lambda t, x: x.x >= 1.1, 10), running=-1, stopping=0)
    solution = cg.solve(problem, cells=4, steps=4)
    assert solution.value(0, [0, 2]) == pytest.approx([-1.1, 10])
    assert not solution.stops(0, 2)


def test_an_opponent_can_force_an_obstacle():
    terms = {"drift": lambda t, x, a: a.u + a.w, "running": lambda t, x, a: a.u}
    cliff = cg.Exit(lambda t, x: x.x < 1, np.inf)
    for push, cost in (0.5, 0.5), (2, np.inf):
        opponent = cg.Opponent({"w": (-push, push)})
        problem = carried(cliff, controls={"u": (0, 1)}, opponent=opponent, **terms)
        assert cg.solve(problem, cells=100, steps=20).value(0, 1.5) == pytest.approx(cost, abs=0.03)


def test_a_table_or_a_callback_may_say_where():
    table = np.arange(41) >= 13
    with pytest.warns(cg.PerformanceWarning):
        called = carried(cg.Exit(lambda t, x: Fraction(x.x) >= 1.3, 0))
        assert cg.solve(called, cells=4, steps=4).value(0, 0) == pytest.approx(1.3, abs=1e-6)
    looked_up = carried(cg.Exit(lambda t, x: table[int(10 * x.x)], 0))
    assert cg.solve(looked_up, cells=4, steps=4).value(0, 0) == pytest.approx(1.3, abs=1e-6)


def test_an_exit_on_a_ring():
    problem = carried(cg.Exit(lambda t, x: 0.3 < x.x < 0.31, 0), boundary=cg.Periodic())
    assert cg.solve(problem, cells=8, steps=4).value(0, 3.5) == pytest.approx(0.8, abs=1e-6)


def test_threads_change_no_bit():
    rock = cg.Exit(lambda t, x: np.hypot(x.x - t, x.y) < 0.5, np.inf)
    problem = boat(rock, cg.Exit(lambda t, x: x.x >= 1.5, 0), horizon=1)
    one, two = (cg.solve(problem, cells=20, steps=4, threads=n) for n in (1, 2))
    assert np.array_equal(one.values, two.values)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cg.Exit(True, 0), "must be a function"),
        (lambda: cg.Exit(lambda x: x.x > 1, 0), r"function of \(t, x\)"),
        (lambda: cg.Exit(lambda t, x: x.x > 1), r"Exit\(where, value\)"),
        (lambda: carried(lambda t, x: x.x > 1), "exits must be a list"),
        (lambda: carried(cg.Exit(lambda t, x: x.x - 1, 0)), r"exits\[0\]\.where must give true"),
        (lambda: carried(cg.Exit(lambda t, x: max(x.x - 1, 0), 0)), "must give true or false"),
        (lambda: carried(cg.Exit(lambda t, x: [x.x > 1, x.x > 2], 0)), r"exits\[0\]\.where"),
        (lambda: carried(cg.Exit(lambda t, x: x.x > 1, -np.inf)), "infinite gain"),
        (lambda: carried(cg.Exit(lambda t, x: x.x > 1, lambda t, x: np.log(2 - x.x))), "Exit gave"),
        (lambda: carried(cg.Exit(lambda t, x: x.x > t, 0), horizon=np.inf), r"exits\[0\]\.where"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(cg.ModelError, match=message):
        cg.solve(make(), tol=0.1)
