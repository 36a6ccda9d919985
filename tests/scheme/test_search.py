"""The default search against exact minima and fine scans.

With one step of length 1 and only a running cost, the value is the least of that cost. The state
only varies the objective from node to node.
"""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

import costogo as cg

seeds = st.integers(0, 10**6)
few = settings(max_examples=10)


def minimum(cost, controls, steps=1, search=None, **more):
    """The nodes, the least cost at each, and the solution."""
    problem = cg.Problem(states={"x": (0, 1)}, controls=controls, running=cost, horizon=1, **more)
    solution = cg.solve(problem, cells=8, steps=steps, search=search)
    return solution.nodes[0], solution.values, solution


def cube(m, bounds=(-1, 1)):
    return {f"a{k}": bounds for k in range(m)}


def assert_as_good_as_a_scan(cost, controls, n, steps=1, **more):
    _, found, _ = minimum(cost, controls, steps, **more)
    _, scanned, _ = minimum(cost, controls, steps, cg.Exhaustive(n), **more)
    assert (found - scanned).max() <= 1e-4


def waves(rng, m, frequency):
    """Several minima, whose depths change with the time and the state."""
    k, phase = rng.uniform(-frequency, frequency, (3, m)), rng.uniform(0, 6, (3, 3))
    return lambda t, x, a: np.sum(np.sin(k @ a + phase[0] + phase[1] * x.x + phase[2] * t)) / 3


def bowl(rng, m, stiffest=100):
    axes = np.linalg.qr(rng.normal(size=(m, m)))[0]
    root = axes * np.sqrt(stiffest ** rng.uniform(-0.5, 0.5, m))[:, None]
    return root, *rng.uniform(-1.5, 1.5, (2, m))


@few
@given(seeds, st.sampled_from([1, 12]))
def test_one_control_with_several_minima(seed, steps):
    assert_as_good_as_a_scan(waves(np.random.default_rng(seed), 1, 10), cube(1), 2001, steps)


@few
@given(seeds, st.sampled_from([(2, 101, 4), (3, 31, 2.5), (4, 13, 2)]), st.sampled_from([1, 5]))
def test_several_controls_with_several_minima(seed, sizes, steps):
    m, n, frequency = sizes
    assert_as_good_as_a_scan(waves(np.random.default_rng(seed), m, frequency), cube(m), n, steps)


@few
@given(seeds, st.integers(1, 2))
def test_intervals_together_with_choices(seed, m):
    controls = {"gear": cg.Choice([-1, 0.2, 1]), **cube(m), "mode": cg.Choice([0, 1])}
    assert_as_good_as_a_scan(waves(np.random.default_rng(seed), m + 2, 2), controls, 61, 3)


@few
@given(seeds, st.integers(1, 2))
def test_periodic_controls(seed, m):
    rng = np.random.default_rng(seed)
    k, phase = rng.integers(-2, 3, (2, m)), rng.uniform(0, 6, 2)

    def cost(t, x, a):
        return np.sum(np.cos(k @ a + phase + 6 * x.x + 3 * t)) / 2

    controls = cube(m, cg.Interval(-np.pi, np.pi, periodic=True))
    assert_as_good_as_a_scan(cost, controls, 2000 if m == 1 else 150, 4)
    nodes, _, solution = minimum(cost, controls)
    assert np.abs(solution.policy(0, nodes)).max() <= np.pi


@pytest.mark.parametrize("m", [1, 2, 3])
def test_the_best_well_changes_in_time(m):
    def cost(t, x, a):
        return min(4 * np.sum((a - 0.7) ** 2) + t, 4 * np.sum((a + 0.6) ** 2) + 0.3 + 0.4 * x.x)

    nodes, found, _ = minimum(cost, cube(m), steps=50)
    level = 0.3 + 0.4 * nodes
    np.testing.assert_allclose(found, level - level**2 / 2, atol=2e-4)


@few
@given(seeds, st.integers(1, 4))
@example(4, 4)
def test_bowls_with_optima_on_moving_bounds(seed, m):
    root, start, slope = bowl(np.random.default_rng(seed), m)
    controls = cube(m, (lambda t, x: x.x - 1, lambda t, x: 0.5 + t * x.x))
    nodes, found, _ = minimum(
        lambda t, x, a: np.sum((root @ (a - start - slope * x.x)) ** 2), controls
    )
    fits = [
        optimize.lsq_linear(root, root @ (start + slope * x), (x - 1, 0.5 + x / 2), "bvls")
        for x in nodes
    ]
    np.testing.assert_allclose(found, [2 * fit.cost for fit in fits], rtol=1e-4, atol=1e-4)


@few
@given(seeds, st.integers(2, 4), st.sampled_from([np.square, np.cosh]))
def test_a_moving_optimum_is_followed_onto_and_off_the_bounds(seed, m, shape):
    """Each step starts from the optimum of the one before, unlike in the tests of one step."""
    (root, start, slope), steps = bowl(np.random.default_rng(seed), m, stiffest=10), 8

    def cost(t, x, a):
        return np.sum(shape(root @ (a - start * (1 - 2 * t) - slope * x[0]) / 2))

    def least(t, x):
        return optimize.minimize(
            lambda a: cost(t, [x], a), np.zeros(m), bounds=[(-1, 1)] * m, tol=1e-12
        ).fun

    nodes, found, _ = minimum(cost, cube(m), steps)
    times = (np.arange(steps) + 0.5) / steps
    exact = [np.mean([least(t, x) for t in times]) for x in nodes[::8]]
    np.testing.assert_allclose(found[::8], exact, rtol=1e-4, atol=1e-4)


@few
@given(seeds, st.integers(1, 4))
def test_kinks_along_the_axes(seed, m):
    """A price on each control's size leaves some of them at exactly 0."""
    start, slope, price = np.random.default_rng(seed).uniform(-0.5, 0.5, (3, m))
    price = np.abs(price)
    nodes, found, _ = minimum(
        lambda t, x, a: np.sum((a - start - slope * x.x) ** 2 / 2 + price * abs(a)),
        cube(m, (-1.3, 2)),
    )
    aim = np.abs(start + np.outer(nodes, slope))
    exact = np.where(aim < price, aim**2 / 2, price * aim - price**2 / 2).sum(axis=1)
    np.testing.assert_allclose(found, exact, atol=1e-4)


@few
@given(seeds, st.integers(2, 3))
@example(146, 2)  # the valley leaves the box at a slight angle
@example(173, 2)
@example(1182, 2)  # the axes and diagonals zigzag along it
@example(762, 3)
@example(67, 2)  # a descent starts astride it
def test_a_kink_across_the_axes(seed, m):
    normal = np.random.default_rng(seed).normal(size=m)
    normal /= np.linalg.norm(normal)
    nodes, found, _ = minimum(lambda t, x, a: a @ a / 2 + 2 * abs(normal @ a - x.x), cube(m))
    np.testing.assert_allclose(found, nodes**2 / 2, atol=1e-4)


@pytest.mark.parametrize("m", [1, 2, 4])
@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (-1e9, 1e9), (-np.inf, 1e7)])
@pytest.mark.parametrize("shape", [np.square, lambda z: np.sqrt(1 + z**2) - 1])
def test_infinite_and_slack_bounds(m, size, bounds, shape):
    def cost(t, x, a):
        return np.sum(shape(a / size - 1 - x.x - np.arange(m))) + 1

    np.testing.assert_allclose(minimum(cost, cube(m, bounds))[1], 1, atol=1e-4)


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("high", [np.inf, 1e6, 50])
@pytest.mark.parametrize("price", [0.05, 1, 1e4])
def test_a_cost_that_is_infinite_on_a_bound(m, high, price):
    nodes, found, _ = minimum(
        lambda t, x, a: np.sum(price * (1 + x.x) * a - np.log(a)), cube(m, (0, high))
    )
    np.testing.assert_allclose(found, m * (1 + np.log(price * (1 + nodes))), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("shape", [np.cosh, lambda z: np.exp(z) - z])
def test_a_cost_that_overflows_far_away(m, shape):
    _, found, _ = minimum(lambda t, x, a: np.sum(shape(a - 5 * x.x)), cube(m, (-np.inf, np.inf)))
    np.testing.assert_allclose(found, m, rtol=1e-4)


# For each set: its bounds, its test, and the least of `c @ a` over it.
SETS = {
    "simplex": ((0, 1), lambda t, x, a: np.sum(a) <= 1, lambda c: min(c.min(), 0)),
    "disk": ((-1, 1), lambda t, x, a: a @ a <= 1, lambda c: -np.linalg.norm(c)),
    "norm": (
        (-np.inf, np.inf),
        lambda t, x, a: np.linalg.norm(a) <= 1,
        lambda c: -np.linalg.norm(c),
    ),
    "diamond": ((-2, 2), lambda t, x, a: np.sum(abs(a)) <= 1, lambda c: -np.abs(c).max()),
    "speck": (
        (-1, 1),
        lambda t, x, a: np.sum((a - 0.37) ** 2) <= 0.02**2,
        lambda c: 0.37 * c.sum() - 0.02 * np.linalg.norm(c),
    ),
    "plane": ((0, 1), lambda t, x, a: abs(np.sum(a) - 1) <= 1e-6, np.min),
}


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_a_linear_cost_over_an_admissible_set(name, m):
    bounds, admissible, least = SETS[name]
    start, slope = np.random.default_rng(m).normal(size=(2, m))
    nodes, found, solution = minimum(
        lambda t, x, a: (start - 2 * slope * x.x) @ a, cube(m, bounds), admissible=admissible
    )
    exact = [least(start - 2 * slope * x) for x in nodes]
    np.testing.assert_allclose(found, exact, rtol=1e-4, atol=1e-4)
    assert all(admissible(0, 0, a) for a in solution.policy(0, nodes))


@pytest.mark.parametrize("m", [1, 2])
def test_an_admissible_set_with_a_gap(m):
    """A plant is either off, or above its least load."""
    nodes, found, _ = minimum(
        lambda t, x, a: np.sum((a - x.x) ** 2),
        cube(m, (0, 1)),
        admissible=lambda t, x, a: np.all((a <= 0) | (a >= 0.43)),
    )
    exact = m * np.minimum(nodes, np.maximum(0.43 - nodes, 0)) ** 2
    np.testing.assert_allclose(found, exact, atol=1e-4)


def test_an_admissible_set_may_be_given_as_ones_and_zeros():
    nodes, found, _ = minimum(
        lambda t, x, a: -a.a0, cube(1), admissible=lambda t, x, a: np.where(a.a0 <= x.x, 1, 0)
    )
    np.testing.assert_allclose(found, -nodes, atol=1e-4)


@pytest.mark.parametrize("m", [1, 2])
def test_an_admissible_set_that_is_called_back(m):
    with pytest.warns(cg.PerformanceWarning):
        nodes, found, _ = minimum(
            lambda t, x, a: np.cos(6 * x.x + np.arange(m) * np.pi / 2) @ a,
            cube(m),
            admissible=lambda t, x, a: float(a @ a) <= 0.64,
        )
    exact = -0.8 if m == 2 else -0.8 * np.abs(np.cos(6 * nodes))
    np.testing.assert_allclose(found, exact, atol=1e-4)


@pytest.mark.parametrize("bounds", [(-1, 1.7), (-np.inf, np.inf)])
@pytest.mark.parametrize("m", [1, 2])
def test_only_a_point_is_admissible_on_a_constraint_face(bounds, m):
    """The noise must be off there, so the concave payoff stays as it is."""
    nodes, found, solution = minimum(
        lambda t, x, a: a @ a / 10,
        cube(m, bounds),
        steps=100,
        diffusion=lambda t, x, a: [a],
        terminal=lambda x: x.x * (1 - x.x),
        boundary=cg.Constraint(),
    )
    np.testing.assert_allclose(found, nodes * (1 - nodes) / 10, atol=1e-3)
    np.testing.assert_allclose(solution.policy(0, [0, 1]), 0, atol=1e-6)


def test_two_controls_drive_one_constrained_state():
    """An empty tank can sell only what flows in, and a full one must."""
    arguments = {
        "cost": lambda t, x, a: a.a0**2 + 0.2 * a.a0 - (0.5 + t) * a.a1 + a.a1**2 / 4,
        "controls": cube(2, (0, 2)),
        "drift": lambda t, x, a: a.a0 - a.a1,
        "boundary": cg.Constraint(),
    }
    assert_as_good_as_a_scan(n=101, steps=20, **arguments)
    bought, sold = minimum(steps=20, **arguments)[2].policy(0.9, 0.0)
    assert sold <= bought + 1e-9
    assert bought == pytest.approx((0.3 + 0.925) / 2.5, abs=0.02)


@pytest.mark.parametrize("m", [1, 2])
def test_a_runaway_control_warns(m):
    with pytest.warns(cg.AccuracyWarning, match="control"):
        minimum(lambda t, x, a: a[0] + np.sum(a[1:] ** 2), cube(m, (-np.inf, np.inf)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("m", [1, 2])
def test_a_control_that_does_not_matter_does_not_run_away(m):
    _, found, _ = minimum(lambda t, x, a: 1 + np.sum(a[1:] ** 2), cube(m, (-np.inf, np.inf)))
    np.testing.assert_allclose(found, 1, atol=1e-4)


def oscillating(rng, m):
    k, phase = rng.uniform(-8, 8, (3, m)) / m, rng.uniform(0, 6, 3)
    return lambda x: np.sum(np.sin(k @ x + phase)) / 3


def double_well(rng, m):
    axis, tilt, apart = rng.normal(size=m), rng.uniform(-0.2, 0.2, m), rng.uniform(0.4, 1)
    axis /= np.linalg.norm(axis)
    return lambda x: np.log(1 + 4 * ((axis @ x) ** 2 - apart**2) ** 2) / 2 + tilt @ x


def narrow_wells(rng, m):
    centres, depths = rng.uniform(-1.5, 1.5, (2, m)), rng.uniform(0.3, 1, 2)
    return lambda x: (
        -sum(
            depth * np.exp(-np.sum((x - centre) ** 2) / 0.15**2)
            for centre, depth in zip(centres, depths, strict=True)
        )
    )


def excess_under_long_moves(payoff, seed, m, cells, steps, n):
    """Over a scan, where the cost is quadratic and only the value has several basins."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(0.02, 0.3)
    problem = cg.Problem(
        states={f"x{k}": (-3, 3) for k in range(m)},
        controls=cube(m, (-2, 2)),
        drift=lambda t, x, a: a,
        diffusion=0.2 * np.eye(m),
        running=lambda t, x, a: price * (a @ a),
        terminal=payoff(rng, m),
        horizon=1,
        boundary=cg.Reflecting(),
    )
    found, scanned = (
        cg.solve(problem, cells=cells, steps=steps, search=search).values
        for search in (None, cg.Exhaustive(n))
    )
    return (found - scanned).max()


@pytest.mark.parametrize("steps", [2, 4, 16])
@pytest.mark.parametrize("payoff", [oscillating, double_well, narrow_wells])
def test_one_control_finds_the_basins_of_the_value(payoff, steps):
    """The basins differ by tenths. Two within one gap of the finest scan, as beside a kink of the
    value, may be taken for one another, and those differ by thousandths."""
    excess = [excess_under_long_moves(payoff, seed, 1, 200, steps, 1001) for seed in range(12)]
    assert max(excess) <= 3e-3


@pytest.mark.parametrize("payoff", [oscillating, double_well])
def test_two_controls_find_the_basins_of_the_value(payoff):
    excess = [excess_under_long_moves(payoff, seed, 2, 20, 4, 41) for seed in range(6)]
    assert max(excess) <= 1e-2
    assert np.median(excess) <= 1e-3


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("turn", [1, 2 * np.pi, 360])
def test_a_heading_in_any_unit(turn, periodic):
    """The optimum passes from one end of the range to the other. A full scan has 25 places."""

    def cost(t, x, a):
        angle = 2 * np.pi * a.a0 / turn
        return np.cos(7 * x.x + 3 * t) * np.cos(angle) + (x.x - t) * np.sin(angle)

    nodes, found, solution = minimum(cost, cube(1, cg.Interval(0, turn, periodic=periodic)), 24)
    times = (np.arange(24)[:, None] + 0.5) / 24
    exact = -np.hypot(np.cos(7 * nodes + 3 * times), nodes - times).mean(axis=0)
    np.testing.assert_allclose(found, exact, atol=1e-5)
    assert solution.report.evaluations <= (12 if periodic else 20) * 24 * nodes.size
