"""Simulated paths."""

import numpy as np
import pytest

import costogo as cg
from costogo.simulation import simulate as simulation


def solved(cells=20, steps=50, **changes):
    arguments = {
        "states": {"x": (0, 1)},
        "diffusion": 0.5,
        "terminal": lambda x: x[0],
        "horizon": 1,
    }
    return cg.solve(cg.Problem(**arguments | changes), cells=cells, steps=steps)


@pytest.fixture(scope="module")
def plane():
    return solved(
        cells=4,
        steps=4,
        states={"x": (-9, 9), "y": (-9, 9)},
        controls={"u": (0, 1)},
        drift=lambda t, x, a: [a.u, -2 * t],
        diffusion=np.diag([0.5, 1.0]),
        correlation=[[1, -0.6], [-0.6, 1]],
    )


def test_shapes_and_moments(plane):
    paths = plane.simulate([1, 2], paths=4000, seed=0, steps=20)
    np.testing.assert_allclose(paths.times, np.linspace(0, 1, 21))
    assert (paths.states.shape, paths.controls.shape) == ((4000, 21, 2), (4000, 20, 1))
    assert (paths.states[:, 0] == [1, 2]).all() and not paths.controls.any()
    np.testing.assert_allclose(paths.payoffs, paths.states[:, -1, 0])
    np.testing.assert_allclose(paths.states[:, -1].mean(axis=0), [1, 1], atol=0.05)
    np.testing.assert_allclose(np.cov(paths.states[:, -1].T), [[0.25, -0.3], [-0.3, 1]], rtol=0.08)
    assert paths.stderr == pytest.approx(0.5 / np.sqrt(4000), rel=0.05)
    assert paths.escaped == 0


def test_the_seed_fixes_the_paths(plane):
    runs = [plane.simulate([0, 0], paths=9, seed=s, steps=3).payoffs for s in (1, 1, 2, None, None)]
    np.testing.assert_array_equal(runs[0], runs[1])
    assert len(np.unique(runs[1:])) == 36


@pytest.mark.parametrize(
    "make", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
def test_numpy_may_hold_the_seed(plane, make):
    runs = [plane.simulate([0, 0], paths=2, seed=make(s), steps=1).payoffs for s in (1, 1, 2)]
    assert (runs[0] == runs[1]).all() and (runs[0] != runs[2]).all()


def test_until_may_be_the_horizon_in_single_precision():
    paths = solved(horizon=0.1).simulate(0.5, paths=1, until=np.float32(0.1), steps=1)
    assert paths.times[-1] == 0.1


def test_until_ends_the_paths_with_the_discounted_value():
    solution = solved(states={"x": (-9, 9)}, drift=1.0, discount=0.5, running=1.0)
    paths = solution.simulate(0.0, paths=20, seed=0, until=0.4)
    assert paths.times[-1] == 0.4
    exact = np.exp(-0.5) * (paths.states[:, -1, 0] + 0.6) - 2 * np.expm1(-0.5)
    np.testing.assert_allclose(paths.payoffs, exact, atol=1e-6)


def test_paths_that_cross_an_open_face_end_with_the_value():
    paths = solved(drift=1.0, states={"x": (-9, 1)}).simulate(0.0, paths=4000, seed=0)
    assert paths.escaped == pytest.approx(0.594, abs=0.04)
    assert paths.mean == pytest.approx(1, abs=4 * paths.stderr)


@pytest.mark.parametrize(
    ("face", "wave", "decay"),
    [(cg.Dirichlet(0), np.sin, 1), (cg.Reflecting(), np.cos, 1), (cg.Periodic(), np.cos, 2)],
)
def test_paths_respect_the_faces(face, wave, decay):
    solution = solved(boundary=face, terminal=lambda x: wave(decay * np.pi * x.x), diffusion=0.3)
    paths = solution.simulate(0.1, paths=10_000, seed=0, steps=50)
    exact = np.exp(-((0.3 * decay * np.pi) ** 2) / 2) * wave(0.1 * decay * np.pi)
    assert paths.mean == pytest.approx(exact, abs=4 * paths.stderr)
    assert paths.states.min() >= 0 and paths.states.max() <= 1 and paths.escaped == 0


def test_a_path_that_starts_on_an_exit_ends_at_once():
    solution = solved(boundary=cg.Dirichlet(2), diffusion=None, drift=0.3, running=1, terminal=0)
    paths = solution.simulate([0, 0.5, 1], steps=4)
    np.testing.assert_allclose([paths.payoffs, paths.end_times], [[2, 1, 2], [0, 1, 0]])


def test_an_impulse_may_be_made_in_order_to_stop():
    solution = solved(
        impulse=cg.Impulse({"to": (0, 1)}, to=lambda t, x, z: z.to, cost=0.05),
        stopping=lambda t, x: 0.1 + x.x,
        running=9,
        boundary=cg.Reflecting(),
    )
    np.testing.assert_allclose(solution.simulate(0.9, paths=5, steps=9).payoffs, 0.15, atol=1e-6)


def test_a_fast_drift_gets_the_steps_that_it_needs():
    """Euler's scheme overstates the variance by half of the reversion in one step."""
    for reversion, steps in (1, range(1000, 1001)), (30, range(1200, 2001)):
        solution = solved(cells=2, steps=2000, drift=lambda t, x, a, k=reversion: k * (0.5 - x.x))
        assert len(solution.simulate(0.5, paths=1, seed=0).times) - 1 in steps


def test_a_schedule_trades_at_the_prices_that_it_pays():
    """An hour fills the store. So it is best to hold stock whenever the mean price will rise."""
    prices = np.array([4, 0, 6] * 4)[:10] * 1.0
    hourly = (prices[1:] + prices[:-1]) / 2  # 2, 3, 5, and again
    solution = solved(
        cells=1,
        steps=9,
        horizon=9,
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: a.u,
        diffusion=None,
        running=lambda t, x, a: a.u * np.interp(t, np.arange(10), prices),
        terminal=0,
        boundary=cg.Constraint(),
    )
    best = np.minimum(hourly[:-1] - hourly[1:], 0).sum()
    assert solution.simulate(0, paths=1, steps=9).mean == pytest.approx(best, abs=1e-4)


def test_controls_are_allowed_at_the_times_that_they_are_recorded_at():
    solution = solved(controls={"u": (0, lambda t, x: t)}, running=lambda t, x, a: -a.u)
    paths = solution.simulate(0.5, paths=1, seed=0, steps=4, until=0.01)
    np.testing.assert_allclose(paths.controls[0, :, 0], paths.times[:-1], atol=1e-12)


def test_paths_keep_to_a_constraint():
    solution = solved(
        controls={"u": (-1, 1)}, drift=lambda t, x, a: a.u, diffusion=None, boundary=cg.Constraint()
    )
    paths = solution.simulate([0.3, 0.777], paths=2)
    assert paths.states.min() >= 0
    np.testing.assert_allclose(paths.payoffs, 0, atol=1e-2)


def test_fewer_times_are_recorded_beyond_the_budget(plane, monkeypatch):
    whole = plane.simulate([0, 0], paths=100, seed=0, steps=47)
    monkeypatch.setattr(simulation, "RECORDED_BYTES", 30_000)
    thinned = plane.simulate([0, 0], paths=100, seed=0, steps=47)
    assert thinned.states.nbytes + thinned.controls.nbytes <= 30_000
    np.testing.assert_array_equal(thinned.payoffs, whole.payoffs)
    np.testing.assert_array_equal(
        thinned.states, whole.states[:, np.isin(whole.times, thinned.times)]
    )


WRONG = {
    "paths": [0, -1, 2.5, "many", 10**13],
    "seed": [-1, 0.5, "abc"],
    "until": [-1, 2, np.nan, "end"],
    "steps": [0, 0.5, 10**12],
    "regime": [0, "calm"],
}


@pytest.mark.parametrize(("name", "given"), [(k, v) for k in WRONG for v in WRONG[k]])
def test_a_wrong_argument_is_named(plane, name, given):
    with pytest.raises(ValueError, match=name):
        plane.simulate([0, 0], **{name: given})


@pytest.mark.parametrize(
    ("start", "named"),
    [([0, 10], "y"), ([0], "shape"), (np.zeros((3, 2)), "x0"), ([0, np.nan], "y")],
)
def test_a_wrong_start_is_named(plane, start, named):
    with pytest.raises(ValueError, match=named):
        plane.simulate(start, paths=5)


def test_too_many_jumps_in_a_step_warn():
    jump = cg.Jump(rate=4000, to=lambda t, x, a, y: x.x + y, size=([1 / 4000], [1.0]))
    problem = cg.Problem(states={"x": (-1, 3)}, jumps=jump, terminal=lambda x: x.x, horizon=1)
    solution = cg.solve(problem, cells=4, steps=10)
    with pytest.warns(cg.AccuracyWarning, match="steps=5 or more") as caught:
        solution.simulate(0, paths=2, steps=1)
    assert caught[0].filename == __file__
    assert solution.simulate(0, paths=100, steps=5, seed=0).mean == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("control", "limits"),
    [
        ((-1, 1), {}),
        (cg.Choice([-1, 0, 1]), {}),
        ((-1, lambda t, x: x.x**2), {}),
        ((-1, 1), {"admissible": lambda t, x, a: a.a <= x.x**2}),
    ],
)
def test_many_paths_take_the_controls_that_each_would_alone(control, limits):
    solution = solved(
        states={"x": (-3, 3)},
        controls={"a": control},
        running=lambda t, x, a: (a.a - 2 * np.sin(3 * x.x)) ** 2,
        terminal=0,
        **limits,
    )
    paths = solution.simulate(0, paths=2000, steps=10, seed=0)
    x, taken = paths.states[:, 7, 0], paths.controls[:, 7, 0]
    best = np.clip(2 * np.sin(3 * x), -1, 1)
    if isinstance(control, cg.Choice):
        assert np.mean(taken == np.rint(best)) > 0.98 and set(taken) == {-1, 0, 1}
    elif limits or callable(control[1]):
        assert (taken <= x**2).all() and (taken >= -1).all()
    else:
        assert taken == pytest.approx(solution.policy(0.7, x)[:, 0], abs=0.02)


def test_the_noise_of_the_paths_is_independent(plane):
    moves = np.diff(plane.simulate([0, 0], paths=20_000, steps=4, seed=3).states[..., 0], axis=1)
    pairs = [
        (moves[1:, 0], moves[:-1, 0]),
        (moves[:, 0], moves[:, 1]),
        (moves[2:, 3], moves[:-2, 2]),
    ]
    assert max(abs(np.corrcoef(*pair)[0, 1]) for pair in pairs) < 4 / np.sqrt(20_000)
