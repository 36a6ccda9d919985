"""`Reflecting(slope=)`, in solves, simulations and files."""

import numpy as np
import pytest

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")


def dividends(**changes):
    """A reserve pays out all above 1, until it is ruined."""
    arguments = {
        "states": {"x": (0, 1)},
        "drift": 0.5,
        "diffusion": 1.0,
        "discount": 1.0,
        "boundary": (cg.Dirichlet(0), cg.Reflecting(slope=1)),
        "horizon": np.inf,
        "sense": "max",
    }
    return cg.Problem(**arguments | changes)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_barrier_dividends(sense, tmp_path):
    x = np.linspace(0, 1, 11)
    exact = (np.exp(x) - np.exp(-2 * x)) / (np.e + 2 * np.exp(-2))
    cg.solve(dividends(sense=sense), tol=1e-3).save(tmp_path / "dividends")
    solution = cg.load(tmp_path / "dividends")
    np.testing.assert_allclose(solution.value(0, x), exact, rtol=0, atol=1e-3)
    paths = solution.simulate(0.5, paths=4000, seed=0, until=2, steps=1000)
    assert paths.mean == pytest.approx(exact[5], abs=4 * paths.stderr)


@pytest.mark.parametrize("scheme", ["euler", "split"])
def test_slopes_that_read_the_time_and_another_state(scheme):
    def exact(t, x, y):
        return np.exp(x + 0.25 * (1 - t)) * (2 + np.exp(-0.125 * (1 - t)) * np.cos(y))

    face = cg.Reflecting(slope=lambda t, x: exact(t, x.x, x.y))
    problem = cg.Problem(
        states={"x": (0, 1), "y": (0, 2 * np.pi)},
        drift=[0.125, 0],
        diffusion=np.eye(2) / 2,
        terminal=lambda x: exact(1, x.x, x.y),
        boundary={"x": face, "y": cg.Periodic()},
        horizon=1,
    )
    solution = cg.solve(problem, tol=5e-3, scheme=scheme)
    points = np.random.default_rng(0).uniform([0, 0], [1, 6], (50, 2))
    np.testing.assert_allclose(solution.value(0, points), exact(0, *points.T), rtol=0, atol=5e-3)


def test_a_slope_of_zero_is_the_plain_face():
    assert cg.Reflecting(slope=0) == cg.Reflecting() != cg.Reflecting(slope=1)
    assert repr(cg.Reflecting(slope=0)) == "Reflecting()"


@pytest.mark.parametrize("slope", [np.inf, np.nan, "one", lambda x: 1, lambda t, x: np.log(-x.x)])
def test_a_bad_slope_is_named(slope):
    with pytest.raises(cg.ModelError, match="slope"):
        cg.solve(dividends(boundary=cg.Reflecting(slope=slope)), cells=4, dt=0.1)
