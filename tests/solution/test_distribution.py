"""The law of the state, against closed forms and simulations."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import ndtr

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")


def solved(tol=1e-2, region=None, **arguments):
    endless = {"horizon": np.inf, "discount": 0.5}
    return cg.solve(cg.Problem(**endless | arguments), tol=tol, region=region)


def regulator(**more):
    terms = {
        "states": {"x": (-4, 4)},
        "controls": {"a": (-np.inf, np.inf)},
        "drift": lambda t, x, a: a.a,
        "diffusion": 0.5,
        "running": lambda t, x, a: x.x**2 + a.a**2,
    }
    return solved(1e-3, **terms | more)


def assert_sound(law):
    assert law.mass.min() >= 0 and law.ended >= 0
    assert law.mass.sum() + law.ended == pytest.approx(1, abs=1e-11)


def test_a_steered_state_is_normal_in_the_long_run():
    law, gain = regulator().distribution(), (np.sqrt(4.25) - 0.5) / 2
    assert_sound(law)
    assert law.ended == 0 and law.mass.shape == law.nodes[0].shape
    assert law.mean(lambda x: x.x**2) == pytest.approx(0.125 / gain, rel=3e-3)
    assert law.mean(lambda x, a: a.a * x.x) == pytest.approx(-0.125, rel=3e-3)


@pytest.mark.parametrize("t", [0, 1e-4, 0.5, 1])
def test_and_at_each_time(t):
    solution = regulator(horizon=1, discount=0, terminal=lambda x: x.x**2)
    law, mean, variance = solution.distribution(t, 1.0), np.exp(-t), -0.125 * np.expm1(-2 * t)
    assert_sound(law)
    assert law.mean(lambda x: x.x) == pytest.approx(mean, abs=1e-3)
    assert law.mean(lambda x: (x.x - mean) ** 2) == pytest.approx(variance, rel=5e-3, abs=1e-5)


def test_a_distant_time_is_the_long_run():
    solution = regulator()
    laws = solution.distribution(300, 2.0), solution.distribution(x0=2.0), solution.distribution()
    assert np.ptp([law.mean(lambda x: x.x**2) for law in laws]) < 5e-4


@pytest.mark.parametrize("noise", [[[0.5, 0], [0, 0.4]], [[0.5, 0], [0.3, 0.3]], [[0], [0.6]]])
def test_two_coupled_states(noise):
    motion, noise = np.array([[-0.5, 1], [-1, -1.0]]), np.array(noise)
    solution = solved(
        states={"x": (-3, 3), "y": (-3, 3)}, drift=lambda t, x, a: motion @ x, diffusion=noise
    )
    law, exact = solution.distribution(), solve_continuous_lyapunov(motion, -noise @ noise.T)
    found = [[law.mean(lambda x, i=i, j=j: x[i] * x[j]) for j in (0, 1)] for i in (0, 1)]
    assert_sound(law)
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-2 * exact.max())


def test_the_atom_at_a_limit():
    """A store fills at the rate 1 or empties at the rate 2, by turns. Its law is exponential."""
    law = solved(
        states={"q": (0, 30)},
        regimes=cg.Regimes(["fill", "empty"], rates=1.0),
        drift=lambda t, x, a: cg.select(x.regime, [1, -2 if x.q > 0 else 0]),
        boundary=cg.Reflecting(),
    ).distribution()
    assert_sound(law)
    assert law.mass[0, 1] == pytest.approx(0.25, abs=5e-3)
    assert law.mean(lambda x: x.q) == pytest.approx(1.5, abs=5e-3)
    assert law.mean(lambda x: x.regime == "fill") == pytest.approx(0.5, abs=1e-6)


def test_paths_end_at_a_face():
    solution = solved(
        states={"x": (0, 9)}, diffusion=1, boundary={"x": (cg.Dirichlet(0), cg.Open())}
    )
    law = solution.distribution(2, 1.0)
    assert_sound(law)
    assert law.ended == pytest.approx(2 * ndtr(-(0.5**0.5)), abs=1e-3)
    assert law.mean(lambda x: x.x) == pytest.approx(1, abs=2e-3)


def test_jumps():
    from scipy.stats import norm

    jump = cg.Jump(2, lambda t, x, a, z: x.x + z, norm(0.3, 0.2))
    solution = solved(
        states={"x": (-3, 7)}, drift=lambda t, x, a: -x.x, diffusion=0.3, jumps=[jump]
    )
    law = solution.distribution()
    assert law.mean(lambda x: x.x) == pytest.approx(0.6, abs=1e-3)
    assert law.mean(lambda x: (x.x - 0.6) ** 2) == pytest.approx((0.09 + 2 * 0.13) / 2, rel=5e-3)


def test_a_periodic_state_stays_longest_where_it_is_slowest():
    law = solved(
        states={"x": (0, 2 * np.pi)}, drift=lambda t, x, a: 2 + np.cos(x.x), boundary=cg.Periodic()
    ).distribution()
    assert law.mean(lambda x: np.cos(x.x)) == pytest.approx(np.sqrt(3) - 2, abs=2e-3)


DECISIONS = {
    "stopping": {"stopping": lambda t, x: 1 + x.x, "running": lambda t, x, a: 1 + x.x**2},
    "a date": {"stopping": lambda t, x: x.x if np.isclose(t, 0.5) else np.inf},
    "an impulse": {
        "running": lambda t, x, a: 4 * x.x**2,
        "impulse": cg.Impulse({"z": (-1, 1)}, lambda t, x, z: z.z, 0.3),
    },
    "switching": {
        "regimes": cg.Regimes(["up", "down"], switching=0.1),
        "drift": lambda t, x, a: cg.select(x.regime, [1, -1]),
        "running": lambda t, x, a: x.x**2,
    },
}


@pytest.mark.parametrize("name", DECISIONS)
def test_decisions_agree_with_a_simulation(name):
    solution = solved(states={"x": (-5, 5)}, diffusion=0.7, horizon=2, **DECISIONS[name])
    regime = "up" if name == "switching" else None
    law = solution.distribution(1, 0.2, regime)
    paths = solution.simulate(0.2, regime=regime, paths=8000, until=1, steps=400, seed=0)
    is_going = ~(paths.end_times < 1)
    assert_sound(law)
    assert law.ended == pytest.approx(1 - is_going.mean(), abs=0.03)
    squares = paths.states[:, -1, 0] ** 2 * is_going
    assert law.mean(lambda x: x.x**2) == pytest.approx(squares.mean(), rel=0.08)


def test_two_wells_have_no_one_law_but_each_start_has():
    solution = solved(states={"x": (-2, 2)}, drift=lambda t, x, a: x.x - x.x**3)
    with pytest.raises(ValueError, match=r"not unique.*Give x0"):
        solution.distribution()
    assert solution.distribution(x0=-0.3).mean(lambda x: x.x) == pytest.approx(-1, abs=1e-3)


def test_where_all_paths_end():
    solution = solved(states={"x": (0, 1)}, diffusion=1, boundary=cg.Dirichlet(0))
    with pytest.raises(ValueError, match=r"every path ends.*distribution\(t, x0\)"):
        solution.distribution()
    assert solution.distribution(x0=0.3).ended == pytest.approx(1)


def test_mass_that_an_open_face_holds_back_is_a_warning():
    with pytest.warns(cg.AccuracyWarning, match="upper face of 'x'"):
        solved(states={"x": (-2, 2)}, drift=1.0, diffusion=0.3).distribution()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no stationary"),
        ({"t": 0.5}, "needs x0"),
        ({"t": 2, "x0": 0}, "from 0 to the horizon"),
        ({"t": 0.5, "x0": [0, 1]}, "one state"),
        ({"t": 0.5, "x0": 9}, "outside"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        regulator(horizon=1).distribution(**arguments)


def test_mean_needs_a_function_with_values():
    law = regulator().distribution()
    for f in 3, lambda t, x, a: 1:
        with pytest.raises(cg.ModelError, match=r"function of \(x\)"):
            law.mean(f)
    with pytest.raises(ValueError, match=r"no value|NaN"):
        law.mean(lambda x: np.log(x.x))


def test_a_loaded_solution_a_dataset_and_pictures(tmp_path):
    import matplotlib.pyplot as plt

    (solution := regulator()).save(tmp_path / "one")
    law = cg.load(tmp_path / "one").distribution()
    np.testing.assert_array_equal(law.mass, solution.distribution().mass)
    data = law.to_xarray()
    assert float(data.density.integrate("x")) == pytest.approx(1)
    assert float((data.mass * data.a**2).sum()) == pytest.approx(law.mean(lambda x, a: a.a**2))
    assert law.plot().lines[0].get_ydata().max() == pytest.approx(float(data.density.max()))
    plane = solved(
        states={"x": (-3, 3), "y": (-3, 3)}, drift=lambda t, x, a: -x, diffusion=np.eye(2) / 2
    )
    assert plane.distribution().plot(("y", "x")).get_xlabel() == "y"
    plt.close("all")
