"""Two players, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import costogo as cg

SCHEMES = ["euler", "split"]
FREE = (-np.inf, np.inf)
HEADING = cg.Interval(0, 2 * np.pi, periodic=True)


def robust(sign=1, **changes):
    """Its Riccati equation is P' = (1 - 1/4) P² - 1."""
    arguments = {
        "states": {"x": (-4, 4)},
        "controls": {"u": FREE},
        "opponent": cg.Opponent({"w": FREE}),
        "drift": lambda t, x, a: a.u + a.w,
        "diffusion": 0.3,
        "running": lambda t, x, a: sign * (x.x**2 + a.u**2 - 4 * a.w**2),
        "horizon": 1,
        "sense": "min" if sign > 0 else "max",
    }
    return cg.Problem(**arguments | changes)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_robust_control(scheme, sign):
    riccati = solve_ivp(lambda t, y: [1 - 0.75 * y[0] ** 2, 0.09 * y[0]], (0, 1), [0, 0], rtol=1e-9)
    p, constant = riccati.y[:, -1]
    solution = cg.solve(robust(sign), tol=2e-3, region={"x": (-1, 1)}, scheme=scheme)
    assert solution.value(0, [0, 1]) == pytest.approx(
        sign * (constant + np.array([0, p])), abs=2e-3
    )
    assert solution.policy(0, 1) == pytest.approx([-p, p / 4], abs=0.02)


def test_robust_control_with_no_horizon(tmp_path):
    p = (np.sqrt(0.25 + 3) - 0.5) / 1.5
    problem = robust(horizon=np.inf, discount=0.5)
    solution = cg.solve(problem, tol=2e-3, region={"x": (-1, 1)})
    assert solution.value(0, 1) == pytest.approx(p + 0.09 * p / 0.5, abs=2e-3)
    variance = solution.distribution().mean(lambda x: x.x**2)
    assert variance == pytest.approx(0.09 / (1.5 * p), rel=0.02)
    paths = solution.simulate(1, paths=2000, seed=0)
    assert paths.control_names == ("u", "w")
    assert paths.mean == pytest.approx(solution.value(0, 1), abs=4 * paths.stderr + 0.02)
    solution.save(tmp_path / "game")
    assert np.array_equal(
        cg.load(tmp_path / "game", problem=problem).policy(0, 1), solution.policy(0, 1)
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("own", [(-1, 1), cg.Choice([-1, 0, 1])])
@pytest.mark.parametrize("theirs", [(-1, 1), cg.Choice([-1, 1])])
def test_the_opponent_sees_the_controllers_choice(scheme, own, theirs):
    """The min-max of (u - w)² is 1. The max-min would be 0."""
    problem = cg.Problem(
        states={"x": (0, 1)},
        controls={"u": own},
        opponent=cg.Opponent({"w": theirs}),
        running=lambda t, x, a: (a.u - a.w) ** 2,
        horizon=1,
    )
    solution = cg.solve(problem, cells=2, steps=2, scheme=scheme)
    assert solution.value(0, 0.5) == pytest.approx(1, abs=1e-4)
    assert np.abs(solution.policy(0, 0.5)) == pytest.approx([0, 1], abs=1e-4)


def test_a_control_that_multiplies_the_opponents_is_not_bang_bang():
    problem = cg.Problem(
        states={"x": (-3, 3)},
        controls={"u": (-1, 1)},
        opponent=cg.Opponent({"w": (-1, 1)}),
        drift=lambda t, x, a: (a.u - 0.3) * a.w,
        terminal=lambda x: x.x,
        horizon=1,
    )
    solution = cg.solve(problem, tol=1e-3)
    assert solution.value(0, 0.5) == pytest.approx(0.5, abs=1e-3)
    assert solution.policy(0, 0.5)[0] == pytest.approx(0.3, abs=1e-3)


def test_admissible_binds_the_opponent_too():
    problem = cg.Problem(
        states={"x": (0, 1)},
        controls={"u": (0, 2)},
        opponent=cg.Opponent({"w": (0, 2)}),
        admissible=lambda t, x, a: a.u + a.w <= 1.5,
        running=lambda t, x, a: a.w + a.u**2,
        horizon=1,
    )
    solution = cg.solve(problem, cells=1, steps=1)
    assert solution.value(0, 0.5) == pytest.approx(1.25, abs=1e-4)
    assert solution.policy(0, 0.5) == pytest.approx([0.5, 1], abs=1e-2)


def test_a_constraint_that_the_opponent_could_break_binds_the_controller():
    problem = cg.Problem(
        states={"x": (0, 1)},
        controls={"u": (0, 2)},
        opponent=cg.Opponent({"w": (-0.5, 0.5)}),
        drift=lambda t, x, a: a.u + a.w - 2 * x.x,
        running=lambda t, x, a: a.u,
        boundary=cg.Constraint(),
        horizon=1,
    )
    solution = cg.solve(problem, cells=40, steps=50)
    assert solution.value(0, 0) == pytest.approx(0.5, abs=1e-3)
    assert solution.policy(0, 0)[0] == pytest.approx(0.5, abs=1e-3)


def test_an_opponent_alone_is_a_controller_of_the_other_sense():
    terms = {
        "states": {"s": (0, 300)},
        "diffusion": lambda t, x, a: a.sigma * x.s,
        "terminal": lambda x: max(x.s - 90, 0) - 2 * max(x.s - 100, 0) + max(x.s - 110, 0),
        "horizon": 0.25,
    }
    sigma, grid = {"sigma": (0.15, 0.25)}, {"cells": 60, "steps": 50}
    against = cg.solve(cg.Problem(opponent=cg.Opponent(sigma), **terms), **grid)
    alone = cg.solve(cg.Problem(controls=sigma, sense="max", **terms), **grid)
    assert against.value(0, [90, 100]) == pytest.approx(alone.value(0, [90, 100]), abs=1e-4)


def pursuit(d, own, theirs, **changes):
    """The distance to the origin, which the controller lessens and the opponent adds to."""
    controls = {1: (-1, 1), 2: HEADING}[d]

    def way(control):
        return np.array([control] if d == 1 else [np.cos(control), np.sin(control)])

    arguments = {
        "states": dict.fromkeys("xy"[:d], (-3, 3)),
        "controls": {"u": controls},
        "opponent": cg.Opponent({"w": controls}),
        "drift": lambda t, x, a: own * way(a.u) + theirs * way(a.w),
        "terminal": lambda x: np.sqrt(x @ x),
        "horizon": 1,
    }
    return cg.Problem(**arguments | changes)


@pytest.mark.parametrize(("own", "theirs"), [(1, 0.3), (0.3, 1)])
@pytest.mark.parametrize(
    ("d", "scheme", "tol"), [(1, "euler", 0.01), (1, "split", 0.01), (2, None, 0.05)]
)
def test_the_estimate_holds_at_kinks(d, scheme, tol, own, theirs):
    region = dict.fromkeys("xy"[:d], (-1, 1))
    solution = cg.solve(pursuit(d, own, theirs), tol=tol, region=region, scheme=scheme)
    x = np.random.default_rng(0).uniform(-1, 1, (500, d)) * np.linspace(0, 1, 500)[:, None]
    exact = np.maximum(np.linalg.norm(x, axis=1) + theirs - own, 0)
    error = np.abs(solution.value(0, x.squeeze()) - exact).max()
    assert error <= min(tol, 2 * solution.error + 1e-9)
    assert not solution.report.warnings


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_avoid_set(scheme):
    """A car that brakes at 1 against a push of 0.5 needs v² to stop."""
    problem = cg.Problem(
        states={"gap": (-3, 5), "speed": (-2, 2.5)},
        controls={"brake": (-1, 1)},
        opponent=cg.Opponent({"push": (-0.5, 0.5)}, stopping=lambda t, x: x.gap),
        drift=lambda t, x, a: [-x.speed, a.push - a.brake],
        terminal=lambda x: x.gap,
        horizon=3,
        sense="max",
    )
    solution = cg.solve(
        problem, tol=0.02, region={"gap": (0, 2), "speed": (-1, 1.2)}, scheme=scheme
    )
    points = [[2, 1], [1, 1.2], [1, -0.5]]
    assert solution.value(0, points) == pytest.approx([1, -0.44, 1], abs=0.02)
    assert list(solution.stops(0, points)) == [False, False, True]
    assert solution.policy(0, [2, 1]) == pytest.approx([1, 0.5])
    assert solution.simulate([2, 1], paths=1).mean == pytest.approx(1, abs=0.03)


def test_the_box_is_widened_where_the_opponent_leaves_it(tmp_path):
    problem = pursuit(1, 0.2, 1, states={"x": (-1.2, 1.2)}, terminal=lambda x: np.exp(x.x))
    solution = cg.solve(problem, tol=1e-2, region={"x": (-1, 1)})
    assert solution.value(0, 1) == pytest.approx(np.exp(1.8), abs=1e-2)
    assert not solution.report.warnings
    assert any("widened" in note for note in solution.report.notes)
    solution.save(tmp_path / "wide")
    assert cg.load(tmp_path / "wide", problem=problem).value(0, 1) == solution.value(0, 1)
    again = cg.solve(problem, start=solution)
    assert again.value(0, 1) == pytest.approx(np.exp(1.8), abs=1e-2)


@pytest.mark.parametrize("options", [{"steps": 3}, {"steps": 3, "scheme": "split"}, {"dt": 0.1}])
def test_the_opponents_stopping_overrules_the_controllers(options):
    problem = cg.Problem(
        states={"x": (0, 1)},
        running=1,
        discount=1,
        stopping=0.3,
        opponent=cg.Opponent(stopping=lambda t, x: x.x),
        **({"horizon": np.inf} if "dt" in options else {"horizon": 1, "terminal": 5}),
    )
    solution = cg.solve(problem, cells=10, **options)
    assert solution.values == pytest.approx(np.maximum(solution.nodes[0], 0.3))
    assert solution.simulate([0.1, 0.8]).payoffs == pytest.approx([0.3, 0.8])


def test_it_overrules_an_impulse_and_a_switch():
    problem = cg.Problem(
        states={"x": (0, 1)},
        regimes=cg.Regimes(["dear", "cheap"], switching=0.1),
        impulse=cg.Impulse(None, to=0, cost=0.1),
        running=lambda t, x, a: x.x + cg.select(x.regime, [1, 0]),
        opponent=cg.Opponent(stopping=lambda t, x: 2 * x.x - 1),
        horizon=1,
    )
    solution = cg.solve(problem, cells=10, steps=20)
    assert solution.value(0, [0, 0.5, 0.9], "dear") == pytest.approx([0.1, 0.2, 0.8])


def test_a_perpetual_game_option():
    """The writer of a put cancels at the strike, and the holder's boundary fits smoothly."""
    rate, sigma, penalty = 0.05, 0.3, 5.0
    power = -2 * rate / sigma**2

    def value(s, boundary):
        weight = 100 / (1 - power) / boundary**power
        return weight * s**power + (-1 - weight * power * boundary ** (power - 1)) * s

    boundary = brentq(lambda b: value(100, b) - penalty, 50, 99)
    problem = cg.Problem(
        states={"s": (10, 1000)},
        drift=lambda t, x, a: rate * x.s,
        diffusion=lambda t, x, a: sigma * x.s,
        discount=rate,
        stopping=lambda t, x: max(100 - x.s, 0),
        opponent=cg.Opponent(stopping=lambda t, x: max(100 - x.s, 0) + penalty),
        boundary={"s": (cg.Open(), cg.Dirichlet(penalty * 10**power))},
        horizon=np.inf,
        sense="max",
    )
    solution = cg.solve(problem, tol=0.05, region={"s": (80, 130)})
    exact = [value(90, boundary), penalty, penalty * 1.3**power]
    assert solution.value(0, [90, 100, 130]) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_threads_change_no_bit(scheme):
    one, two = (
        cg.solve(pursuit(2, 1, 0.3), cells=14, steps=3, scheme=scheme, threads=n) for n in (1, 2)
    )
    assert np.array_equal(one.values, two.values)
    assert one.report.evaluations == two.report.evaluations


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (cg.Opponent, "nothing to do"),
        (lambda: cg.Opponent(stopping=True), "value with which it ends"),
        (lambda: cg.Opponent(stopping=lambda x: 0), r"opponent\.stopping must be a function of"),
        (lambda: robust(opponent=cg.Opponent({"u": (0, 1)})), "'u' is named by both"),
        (lambda: robust(opponent={"w": (0, 1)}), "opponent must be"),
        (lambda: cg.solve(robust(opponent=cg.Opponent({"w": FREE}, np.inf))), "give Exit"),
        (
            lambda: cg.solve(robust(opponent=cg.Opponent({"w": FREE}, lambda t, x: np.log(x.x)))),
            r"opponent\.stopping gave NaN",
        ),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(cg.ModelError, match=message):
        make()
