"""Whole-number states, against matrix exponentials and closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import costogo as cg

pytestmark = pytest.mark.filterwarnings(
    "error::costogo.AccuracyWarning", "error::costogo.PerformanceWarning"
)
LEVELS = np.arange(9)
QUEUE = 2 * np.eye(9, k=1) + 3 * np.eye(9, k=-1)
QUEUE -= np.diag(QUEUE.sum(axis=1))
COSTS = np.array([0, 1, 4, 2, 7, 1, 8, 2, 8.0])


def queue(**terms):
    arrivals = cg.Jump(lambda t, x, a: 2.0 * (x.n < 8), lambda t, x, a: x.n + 1)
    services = cg.Jump(lambda t, x, a: 3.0 * (x.n > 0), lambda t, x, a: x.n - 1)
    return cg.Problem(states={"n": cg.Integers(0, 8)}, jumps=[arrivals, services], **terms)


@pytest.mark.parametrize(
    "options", [{"tol": 1e-4}, {"tol": 1e-4, "scheme": "euler"}, {"steps": 400, "scheme": "split"}]
)
def test_a_queue_with_no_continuous_state(options):
    solution = cg.solve(queue(terminal=lambda x: COSTS[x.n], horizon=1), **options)
    np.testing.assert_allclose(solution.values, expm(QUEUE) @ COSTS, atol=1e-4)
    np.testing.assert_array_equal(solution.nodes[0], LEVELS)
    np.testing.assert_allclose(solution.distribution(1, 2).mass, expm(QUEUE)[2], atol=1e-6)
    run = solution.simulate(2, seed=0)
    assert run.mean == pytest.approx(solution.value(0, 2), abs=4 * run.stderr)
    assert np.isin(run.states, LEVELS).all()


def test_a_queue_with_no_horizon():
    solution = cg.solve(
        queue(running=lambda t, x, a: COSTS[x.n], discount=0.1, horizon=np.inf), tol=1e-5
    )
    np.testing.assert_allclose(
        solution.values, np.linalg.solve(0.1 * np.eye(9) - QUEUE, COSTS), atol=1e-5
    )
    weights = (2 / 3) ** LEVELS
    assert solution.distribution().mean(lambda x: COSTS[x.n]) == pytest.approx(
        weights @ COSTS / weights.sum()
    )


def test_an_impulse_by_whole_numbers():
    """Each order of three lots lasts for three sales."""
    problem = cg.Problem(
        states={"n": cg.Integers(0, 3)},
        jumps=cg.Jump(lambda t, x, a: 1.0 * (x.n > 0), lambda t, x, a: x.n - 1),
        impulse=cg.Impulse({"lots": cg.Integers(1, 5)}, lambda t, x, z: x.n + z.lots, cost=1),
        running=lambda t, x, a: 100.0 * (x.n == 0),
        discount=0.25,
        horizon=np.inf,
    )
    solution = cg.solve(problem, tol=1e-3)
    assert solution.value(0, 0) == pytest.approx(1 / (1 - 0.8**3), abs=1e-3)
    assert solution.intervention(0, 0) == [3]


def counted(order, horizon=1.0):
    """A count that sets the variance of x. The value is x² and a function of the count."""
    ranges = {"n": cg.Integers(0, 8), "x": (-12, 12), "m": cg.Integers(1, 2)}

    def vector(point, /, **entries):
        return [entries.get(name, getattr(point, name, 0)) for name in order]

    payoff = (
        {"terminal": lambda x: x.m * x.x**2}
        if horizon < np.inf
        else {"running": lambda t, x, a: x.m * x.x**2, "discount": 2}
    )
    return cg.Problem(
        states={name: ranges[name] for name in order},
        diffusion=lambda t, x, a: np.array([vector(None, x=0.3 * np.sqrt(COSTS[x.n]))]).T,
        jumps=[
            cg.Jump(lambda t, x, a: 2.0 * (x.n < 8), lambda t, x, a: vector(x, n=x.n + 1)),
            cg.Jump(lambda t, x, a: 3.0 * (x.n > 0), lambda t, x, a: vector(x, n=x.n - 1)),
        ],
        horizon=horizon,
        **payoff,
    )


@pytest.mark.parametrize("order", ["nxm", "xnm", "mnx"])
@pytest.mark.parametrize(
    "options", [{}, {"scheme": "euler"}, {"interpolation": "spline"}, {"interpolation": "monotone"}]
)
def test_beside_a_continuous_state_in_any_order(order, options):
    solution = cg.solve(counted(order), tol=1e-2, region={"x": (-1, 1)}, **options)
    variances = expm(np.block([[QUEUE, 0.09 * COSTS[:, None]], [np.zeros((1, 10))]]))[:9, 9]
    points = {"n": LEVELS, "x": 0.7, "m": 2}
    np.testing.assert_allclose(solution.value(0, points), 2 * (0.49 + variances), atol=1e-2)
    slopes = solution.gradient(0, points)
    np.testing.assert_allclose(slopes[:, order.index("x")], 2.8, atol=0.05)
    assert np.isnan(slopes[:, order.index("n")]).all()
    assert set(solution.report.errors) == {"time", "axis x", "faces"}


@pytest.mark.parametrize("order", ["nxm", "xnm"])
def test_beside_a_continuous_state_with_no_horizon(order, tmp_path):
    cg.solve(counted(order, np.inf), tol=1e-3, region={"x": (-1, 1)}).save(tmp_path / "file")
    expected = np.linalg.solve(2 * np.eye(9) - QUEUE, 0.09 * COSTS / 2) + 0.49 / 2
    found = cg.load(tmp_path / "file").value(0, {"n": LEVELS, "x": 0.7, "m": 1})
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_they_do_not_count_towards_six_states():
    problem = cg.Problem(
        states={**dict.fromkeys("abcdef", (0, 1)), "n": cg.Integers(0, 9)},
        jumps=cg.Jump(lambda t, x, a: 1.0 * (x.n < 9), lambda t, x, a: [*x[:6], x.n + 1]),
        terminal=lambda x: x.f * (x.n == 1),
        horizon=1,
    )
    solution = cg.solve(problem, cells=1, steps=20, scheme="split", interpolation="linear")
    assert solution.value(0, [0.5] * 6 + [0]) == pytest.approx(poisson.pmf(1, 1) / 2, abs=1e-4)


def test_rights_that_must_all_be_used():
    use = cg.Event(
        [0.25, 0.5, 0.75],
        controls={"take": cg.Choice([0, 1])},
        to=lambda t, x, z: [x.s, x.left - z.take],
        payoff=lambda t, x, z: z.take * (x.s - t),
    )
    problem = cg.Problem(
        states={"s": (-6, 6), "left": cg.Integers(0, 4)},
        diffusion=[[0.5], [0]],
        terminal=lambda x: 0 if x.left == 0 else -np.inf,
        events=[use],
        horizon=1,
        sense="max",
    )
    found = cg.solve(problem, tol=1e-3, region={"s": (-1, 1)}).value(0, {"s": -1, "left": range(5)})
    np.testing.assert_allclose(found, [0, -1.25, -2.75, -4.5, -np.inf], atol=1e-3)


def test_a_control_may_avoid_a_jump_out_of_range():
    problem = cg.Problem(
        states={"n": cg.Integers(0, 1)},
        controls={"effort": (0, 2)},
        jumps=cg.Jump(lambda t, x, a: a.effort, lambda t, x, a: x.n + 1),
        terminal=lambda x: x.n,
        horizon=1,
        sense="max",
    )
    np.testing.assert_allclose(cg.solve(problem, tol=1e-4).values, [1 - np.exp(-2), 1], atol=1e-4)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"drift": 1}, "drift must be 0 for the integer state 'n'"),
        ({"diffusion": lambda t, x, a: x.n}, "diffusion must be 0 for the integer state 'n'"),
        ({"running": lambda t, x, a, v: v.gradient.n}, "along the integer state 'n'"),
        ({"boundary": cg.Dirichlet(0)}, "gives 'n' the faces"),
        (
            {"jumps": cg.Jump(1, lambda t, x, a: x.n / 2)},
            r"jumps\[0\].to takes the integer state 'n' to 0.5",
        ),
        (
            {"jumps": cg.Jump(1, lambda t, x, a: x.n + 1)},
            r"jumps\[0\].to takes .* 'n' to 4 .* out of its range",
        ),
        (
            {
                "controls": {"u": (0, 1)},
                "jumps": cg.Jump(lambda t, x, a: 1 + a.u, lambda t, x, a: x.n - 1),
            },
            "'n' to -1 .* out of its range",
        ),
        ({"events": cg.Event([0.5], to=lambda t, x: x.n + 1)}, r"events\[0\].to takes .* 'n' to 4"),
        (
            {"events": cg.Event([0.5], controls={"z": (0, 1)}, to=lambda t, x, z: x.n * z.z)},
            r"events\[0\].to .* whole numbers",
        ),
        (
            {"impulse": cg.Impulse({}, lambda t, x, z: 0.5, 1)},
            "impulse.to takes the integer state 'n' to 0.5",
        ),
    ],
)
@pytest.mark.parametrize("scheme", ["euler", "split"])
def test_mistakes(terms, message, scheme):
    with pytest.raises(cg.ModelError, match=message):
        cg.solve(
            cg.Problem(states={"n": cg.Integers(0, 3)}, horizon=1, **terms), tol=1e-2, scheme=scheme
        )


@pytest.mark.parametrize("ends", [(0, 2.5), (3, 3), (4, 0), (0, np.inf), (0, 10**7), (5,)])
def test_bad_ends(ends):
    with pytest.raises(cg.ModelError, match="Integers"):
        cg.Integers(*ends)


def test_arguments_must_name_levels():
    problem = counted("nxm")
    with pytest.raises(cg.ModelError, match="holds no whole number"):
        cg.solve(problem, region={"n": (1.2, 1.8)})
    with pytest.raises(cg.ModelError, match="are its levels"):
        cg.solve(problem, cells={"x": 4, "n": 4})
    solution = cg.solve(problem, cells=4, steps=2)
    assert cg.solve(problem, cells=solution.report.cells, steps=2).values.shape == (9, 9, 2)
    with pytest.raises(ValueError, match=r"n = 1\.5, but that state is a whole number"):
        solution.value(0, [1.5, 0, 1])
