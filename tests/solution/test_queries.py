"""The shapes, times and mistakes of queries."""

import numpy as np
import pandas as pd
import pytest

import costogo as cg
from costogo import gallery
from costogo.solver.fixed import kept_times as times

QUERIES = ["value", "gradient", "hessian", "policy", "stops"]
REGULATOR = gallery.linear_quadratic(1).problem


def static(d, **more):
    """The value is `x @ x + x[0] x[-1] + regime`, and the policy `(x[0], 2)`."""
    problem = cg.Problem(
        states=dict.fromkeys(["east", "north", "up"][:d], (0, 1)),
        controls={"aim": (-1, 2), "gear": cg.Choice([1, 2, 3])},
        running=lambda t, x, a: (a.aim - x[0]) ** 2 + abs(a.gear - 2),
        terminal=lambda x: x @ x + x[0] * x[-1] + (x.regime if more else 0),
        horizon=1,
        **more,
    )
    return cg.solve(problem, cells=3, steps=2)


@pytest.fixture(scope="module")
def solutions():
    return {d: static(d) for d in (1, 2, 3)}


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("shape", [(), (1,), (2,), (0,), (3, 1), (2, 0, 3), (300,)])
def test_shapes_and_values(solutions, d, shape):
    x = np.random.default_rng(0).random((*shape, d))
    form = 2 * np.eye(d)
    np.add.at(form, ([0, -1], [-1, 0]), 1)
    expected = {
        "value": np.sum(x @ form * x, axis=-1) / 2,
        "gradient": x @ form,
        "hessian": np.broadcast_to(form, (*shape, d, d)),
        "policy": np.stack([x[..., 0], np.full(shape, 2)], axis=-1),
        "stops": np.zeros(shape, dtype=bool),
    }
    for name, exact in expected.items():
        found = getattr(solutions[d], name)(0.3, x[..., 0] if d == 1 else x)
        assert np.shape(found) == np.shape(exact)
        np.testing.assert_allclose(found, exact, atol=1e-4)


def test_points_may_be_spelt_in_many_ways(solutions):
    points = np.array([[0, 1], [1, 1]])
    spellings = [points, points.tolist(), np.float32(points), np.asfortranarray(points, float)]
    for spelling in [*spellings, pd.DataFrame(points, columns=["east", "north"])]:
        np.testing.assert_allclose(solutions[2].value(np.int8(0), spelling), [1, 3], atol=1e-6)


def test_a_labelled_row_is_read_by_name(solutions):
    record = np.array((0.9, 0.2), dtype=[("north", float), ("east", float)])
    for row in (pd.Series({"north": 0.9, "east": 0.2}), record):
        assert solutions[2].gradient(0, row) == pytest.approx([1.3, 2.0], abs=1e-4)


def test_columns_in_another_order_are_not_misread(solutions):
    frame = pd.DataFrame({"north": [0.9], "east": [0.2]})
    assert solutions[2].policy(0, frame)[0, 0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("name", QUERIES)
@pytest.mark.parametrize(
    ("t", "x", "regime", "named"),
    [
        *[(t, [0, 0], None, r"\bt\b") for t in (-0.1, 1.1, np.nan, "now", None)],
        ([0, 1], np.zeros((3, 2)), None, "broadcast"),
        *[(0, [0, y], None, "north") for y in (-0.01, 1.01, np.nan, np.inf)],
        *[(0, x, None, "shape") for x in (0.5, [0, 0, 0], np.zeros((2, 3)))],
        *[(0, x, None, r"\bx\b|point") for x in ("origin", None, [[0, 0], [0]], [1j, 0])],
        (0, [0, 0], 0, "regime"),
    ],
)
def test_a_mistake_is_named(solutions, name, t, x, regime, named):
    with pytest.raises(ValueError, match=named):
        getattr(solutions[2], name)(t, x, regime=regime)


def test_a_regime_is_a_name_or_an_index():
    solution = static(1, regimes=cg.Regimes(["calm", "storm"]))
    assert solution.values.shape == (7, 2)
    for regime in ("storm", 1, np.int64(1)):
        assert solution.value(0, 0.5, regime=regime) == pytest.approx(1.5)
    for regime in (None, "strom", 2, -1, 0.5):
        with pytest.raises(ValueError, match="regime"):
            solution.value(0, 0.5, regime=regime)


def test_each_point_may_have_its_own_regime():
    solution = static(1, regimes=cg.Regimes(["calm", "storm"]))
    for regimes in ([1, 0], ["storm", 0], np.int16([1, 0]), pd.Series(["storm", "calm"])):
        assert solution.value(0, [0.5, 1], regimes) == pytest.approx([1.5, 2])
    assert solution.policy([[0], [1], [1]], 0.5, [0, 1]).shape == (3, 2, 2)
    for regimes in ([0, 2], ["calm", "strom"], [0, 1, 0], [[0], [0, 1]]):
        with pytest.raises(ValueError, match="regime"):
            solution.value(0, [0.5, 1], regimes)


def test_a_problem_without_impulses_has_no_intervention(solutions):
    with pytest.raises(ValueError, match="impulse"):
        solutions[1].intervention(0, 0.5)


def test_the_arrays_of_a_solution_cannot_spoil_it(solutions):
    for array in (solutions[1].values, *solutions[1].nodes):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 7


def assert_is_the_regulator(solution, t):
    x, t = np.linspace(-1, 1, 5), np.array(t)[:, None]
    exact = x**2 / (2 - t) + np.log(2 - t) / 4
    np.testing.assert_allclose(solution.value(t, x), exact, atol=3e-3)
    np.testing.assert_allclose(solution.policy(t, x)[..., 0], -x / (2 - t), atol=2e-2)


@pytest.mark.parametrize("options", [{"cells": 12, "steps": 100}, {"tol": 1e-3}])
def test_value_and_policy_at_any_time(options):
    assert_is_the_regulator(cg.solve(REGULATOR, **options), [0, 1e-9, 0.123, 0.5, 0.9999, 1])


def test_a_thinned_history_answers_at_any_time(monkeypatch):
    monkeypatch.setattr(times, "HISTORY_BYTES", 40 * 8 * 25)
    assert_is_the_regulator(cg.solve(REGULATOR, cells=12, steps=333), np.linspace(0, 1, 41))


def test_a_long_history_keeps_every_turn_of_data_that_change_with_time():
    turns, t = 400 * np.pi, np.linspace(0, 1, 2001)[1::7]
    problem = cg.Problem(
        states={"x": (0, 1)}, running=lambda t, x, a: turns * np.cos(turns * t), horizon=1
    )
    solution = cg.solve(problem, cells=1, steps=4000)
    np.testing.assert_allclose(solution.value(t, 0.5), -np.sin(turns * t), atol=1e-2)


@pytest.mark.parametrize("keep", [[0], [0.5], [0.123, 0.999, 1]])
@pytest.mark.parametrize("options", [{"cells": 12, "steps": 100}, {"tol": 1e-3}])
def test_only_kept_times_are_answered(keep, options):
    solution = cg.solve(REGULATOR, keep=keep, **options)
    assert_is_the_regulator(solution, [0, *keep])
    for ask in (solution.value, solution.policy, lambda t, x: solution.simulate(x)):
        with pytest.raises(ValueError, match="keep"):
            ask(0.7, 0.0)


def test_a_bang_bang_policy_stays_one_between_the_nodes():
    problem = cg.Problem(
        states={"x": (-1, 1)},
        controls={"a": (-1, lambda t, x: 1 + t + x.x**2)},
        drift=lambda t, x, a: a.a,
        diffusion=0.1,
        terminal=lambda x: -abs(x.x),
        horizon=1,
    )
    x = np.linspace(-0.9, 0.9, 101)
    policy = cg.solve(problem, cells=10, steps=20).policy(0.33, x)[:, 0]
    assert set(np.round(np.where(policy > 0, policy / (1.33 + x**2), policy), 9)) == {-1, 1}


@pytest.mark.parametrize("scheme", ["euler", "split"])
def test_one_point_of_a_large_grid_is_answered_as_in_a_batch(scheme):
    """It loads only the cells round it; the drift makes it ask for more than it first did."""
    problem = cg.Problem(
        states={"x": (-1, 1), "turn": (0, 1)},
        boundary={"turn": cg.Periodic()},
        controls={"a": (-1, 1)},
        drift=lambda t, x, a: [a.a, 0.5],
        diffusion=[[0.1], [0]],
        running=lambda t, x, a: a.a**2,
        terminal=lambda x: abs(x.x) + np.sin(2 * np.pi * x.turn),
        horizon=1,
    )
    solution = cg.solve(problem, cells=[100, 80], steps=5, scheme=scheme)
    points = np.random.default_rng(0).uniform([-1, 0], [1, 1], (12, 2))
    points[:2] = [[-1, 0], [1, 1]]
    for t, point in zip(np.linspace(0, 0.99, 12).tolist(), points, strict=True):
        for query in solution.value, solution.policy, solution.hessian:
            assert np.array_equal(query(t, point), query(t, [point, point])[0])
            solution._function.release()
