"""A goal, a wall, a strip or a layer is seen, wherever it lies between the nodes and the feet."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import costogo as cg
from costogo.analysis import Analysis, Scales
from costogo.tracing import trace

few = settings(max_examples=6)
STRIPS = {
    "square": lambda u: 1.0 * (-0.5 < u < 0.5),
    "tent": lambda u: max(1 - abs(u), 0),
    "bell": lambda u: np.exp(-np.pi * u * u),
    "table": lambda u: np.interp(u, [-1, 0, 1], [0, 1, 0]),
}
"""Each has an area of 1."""


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@settings(max_examples=8)
@given(st.floats(0.5, 1.5), powers(-2.3, -1), st.sampled_from(sorted(STRIPS)))
def test_a_toll_on_a_strip(meets, place, width, shape):
    problem = cg.Problem(
        states={"x": (-2, 4)},
        drift=1,
        running=lambda t, x, a: STRIPS[shape]((x.x - place) / width) / width,
        horizon=2,
    )
    meets(problem, [0.1], 1, 5e-2)


@settings(max_examples=8)
@given(st.floats(-0.5, 0.5), powers(-4, -1.5), st.sampled_from(sorted(STRIPS)))
def test_a_narrow_payoff_under_noise(meets, place, width, shape):
    problem = cg.Problem(
        states={"x": (-5, 5)},
        diffusion=0.5,
        terminal=lambda x: STRIPS[shape]((x.x - place) / width) / width,
        horizon=1,
    )
    meets(problem, [0.0], np.exp(-2 * place**2) / np.sqrt(np.pi / 2), 2e-2)


@few
@given(st.floats(0.3, 1.5), powers(-2.5, -1.5))
@example(1.276, 0.0259)  # ripples of a high degree would carry the reward for nothing
@example(1.4967, 0.0303)  # a front that moves only at some steps would not arrive
@pytest.mark.filterwarnings("ignore::costogo.AccuracyWarning")
def test_a_small_goal(place, radius):
    problem = cg.Problem(
        states={"x": (-5, 5)},
        controls={"u": (-2, 2)},
        drift=lambda t, x, a: a.u,
        running=lambda t, x, a: 0.1 * a.u**2,
        terminal=lambda x: -1.0 * (abs(x.x - place) <= radius),
        horizon=2,
    )
    # The value is discontinuous, so a tolerance may be dear. It must not be missed in silence.
    solution = cg.solve(problem, tol=2e-2, region={"x": 0}, effort=2e-3)
    error = abs(solution.value(0, 0) - (0.05 * (place - radius) ** 2 - 1))
    assert error < (0.3 if solution.report.warnings else 2e-2)


@few
@given(st.floats(0.3, 0.7), powers(-2.3, -1.3))
@example(0.5089359547399879, 0.04)  # the float just inside this wall is the shorter to write
def test_a_thin_wall_cannot_be_stepped_over(meets, place, thickness):
    problem = cg.Problem(
        states={"x": (-1, 2)},
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: a.u,
        admissible=lambda t, x, a: not place < x.x < place + thickness,
        terminal=lambda x: x.x,
        horizon=1,
        sense="max",
    )
    meets(problem, [0.0], place, 2e-2)


@few
@given(powers(-3.3, -2))
def test_the_layer_beside_a_right_to_stop(meets, volatility):
    """A put with so little noise is perpetual within days."""
    problem = cg.Problem(
        states={"s": (50, 150)},
        drift=lambda t, x, a: 0.05 * x.s,
        diffusion=lambda t, x, a: volatility * x.s,
        discount=0.05,
        terminal=lambda x: max(100 - x.s, 0),
        stopping=lambda t, x: max(100 - x.s, 0),
        horizon=1e4 * volatility**2,
        sense="max",
    )
    power = 0.1 / volatility**2
    edge = 100 * power / (1 + power)
    expected = (100 - edge) * (edge / 100) ** power
    meets(problem, [100.0], expected, 0.1 * expected)


SHAPES = {
    "disc": (lambda x, y, r: 1.0 * (np.hypot(x, y) <= r), 2),
    "square": (lambda x, y, r: 1.0 * (np.maximum(abs(x), abs(y)) <= r), 2),
    "diamond": (lambda x, y, r: 1.0 * ((abs(x + y) < r) & (abs(x - y) < r)), 2),
    "bell": (lambda x, y, r: np.exp(-(x * x + y * y) / r**2), 2 * np.sqrt(np.log(2))),
    "cone": (lambda x, y, r: max(1 - np.sqrt(x * x + y * y) / r, 0), 1),
}
"""With their widths, in radii."""


@settings(max_examples=30)
@given(st.floats(-4, 4), st.floats(-4, 4), powers(-4, -1), st.sampled_from(sorted(SHAPES)))
def test_a_bump_in_two_states_is_located_and_measured(p, q, radius, name):
    shape, width = SHAPES[name]
    problem = cg.Problem(
        states={"x": (-5, 5), "y": (-5, 5)},
        terminal=lambda x: x.x + shape(x.x - p, x.y - q, radius),
        horizon=1,
    )
    bumps = Analysis(trace(problem)).features.terminal_bumps
    for variable, centre in (1, p), (2, q):
        low, high, widths = bumps[(bumps[:, 0] == variable) & (bumps[:, 3] < 1), 1:].T
        is_located = (low < centre) & (centre < high) & (high - low < 5 * radius)
        assert 0.3 * width * radius < widths[is_located].min() < 1.5 * width * radius


def test_a_strip_across_the_axes_is_measured():
    problem = cg.Problem(
        states={"x": (-5, 5), "y": (-5, 5)},
        running=lambda t, x, a: 1.0 * (8.3 < x.x + x.y < 8.302),
        horizon=1,
    )
    bumps = Analysis(trace(problem)).features.bumps
    np.testing.assert_allclose(bumps[bumps[:, 3] < 1, 3], 0.002, rtol=1e-3)
    assert set(bumps[bumps[:, 3] < 1, 0]) == {1, 2}


@pytest.mark.parametrize(
    "guarded",
    [
        lambda x: 1.0 if abs(x) < 1e-3 else np.sin(x) / x,
        lambda x: np.tanh(x / 1e-7),
        lambda x: np.sqrt(max(x, 1e-12)),
        lambda x: 1.0 * np.isclose(x, 1),
    ],
)
def test_a_guard_or_a_steep_slope_needs_no_short_steps(guarded):
    problem = cg.Problem(
        states={"x": (-4, 4)}, diffusion=0.5, running=lambda t, x, a: guarded(x.x), horizon=1
    )
    assert Scales.of(Analysis(trace(problem)), np.array([[-2.0, 2.0]]), 1e-3).step > 1


@pytest.mark.parametrize("options", [{"effort": 1e-4}, {"cells": 50}])
def test_a_feature_that_cannot_be_resolved_warns(options):
    problem = cg.Problem(
        states={"x": (-2, 4)},
        drift=1,
        terminal=lambda x: np.exp(-(((x.x - 1.2345) / 1e-4) ** 2)),
        horizon=2,
    )
    with pytest.warns(cg.AccuracyWarning) as caught:
        cg.solve(problem, tol=1e-2, region={"x": (-1, 0)}, **options)
    assert any("a narrow feature in 'x'" in str(one.message) for one in caught)


def test_a_strip_at_the_seam_of_a_periodic_axis(meets):
    problem = cg.Problem(
        states={"hour": (0, 24)},
        boundary=cg.Periodic(),
        drift=24,
        running=lambda t, x, a: 120.0 * (x.hour < 0.2),
        horizon=1,
    )
    meets(problem, [5.0], 1, 5e-2)


@pytest.mark.parametrize("is_of_the_size", [False, True])
def test_a_strip_between_the_landings_of_a_jump(meets, is_of_the_size):
    def bell(u):
        return np.exp(-np.pi * ((u - 0.5) / 0.06) ** 2) / 0.06

    jump = cg.Jump(0.1, lambda t, x, a, z: bell(z) if is_of_the_size else z, stats.norm())
    problem = cg.Problem(
        states={"x": (-9, 60)},
        jumps=jump,
        terminal=lambda x: x.x if is_of_the_size else bell(x.x),
        horizon=1,
    )
    meets(problem, [0.0], -np.expm1(-0.1) * stats.norm.pdf(0.5), 1e-3)
