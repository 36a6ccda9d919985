"""No step is far longer than the discount, the reversion, a pulse, a period or the jumps allow."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from scipy.special import ndtr

import costogo as cg

few = settings(max_examples=6)


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@few
@given(powers(-2, 2), powers(1, 3))
def test_a_long_horizon_with_a_discount(meets, rate, lifetimes):
    problem = cg.Problem(
        states={"x": (0, 2 * np.pi)},
        boundary=cg.Periodic(),
        diffusion=np.sqrt(2 * rate),
        running=lambda t, x, a: rate * np.cos(x.x),
        discount=rate,
        horizon=lifetimes / rate,
    )
    meets(problem, [0.0, 1.0], np.cos([0, 1]) / 2, 5e-3)


@few
@given(powers(1, 2.7), st.floats(1, 3.5))
def test_the_tail_of_a_state_that_reverts_fast(meets, reversion, level):
    problem = cg.Problem(
        states={"x": (-7, 7)},
        drift=lambda t, x, a: -reversion * x.x,
        diffusion=np.sqrt(2 * reversion),
        terminal=lambda x: 1.0 * (x.x > level),
        horizon=1,
    )
    meets(problem, [0.0], ndtr(-level), 0.1 * ndtr(-level))


@few
@given(powers(1, 3.3))
def test_noise_that_crosses_the_box_many_times(meets, horizon):
    problem = cg.Problem(
        states={"x": (0, 1)},
        boundary=cg.Dirichlet(0),
        diffusion=0.3,
        running=lambda t, x, a: np.sin(np.pi * x.x),
        horizon=horizon,
    )
    rate = 0.045 * np.pi**2
    meets(problem, [0.5], -np.expm1(-rate * horizon) / rate, 2e-2)


@settings(max_examples=15)
@given(st.floats(0.1, 0.9), powers(-8, -2), st.sampled_from(["bell", "lorentz", "tanh", "math"]))
def test_a_smooth_pulse(meets, centre, width, shape):
    pulses = {
        "bell": lambda u: np.exp(-u * u / 2) / np.sqrt(2 * np.pi),
        "lorentz": lambda u: 2 / np.pi / (1 + u * u) ** 2,
        "tanh": lambda u: (np.tanh(u + 1) - np.tanh(u - 1)) / 4,
        "math": lambda u: math.exp(-u * u / 2) / np.sqrt(2 * np.pi),
    }
    width = max(width, 1e-4) if shape == "math" else width
    problem = cg.Problem(
        states={"x": (-1, 3)},
        drift=1,
        running=lambda t, x, a: pulses[shape]((t - centre) / width) / width * x.x,
        horizon=1,
    )
    solution = meets(problem, [0.0], centre, 2e-3)
    assert solution.simulate(0, paths=1).mean == pytest.approx(centre, abs=2e-2)


@few
@given(st.integers(2, 9), st.booleans())
def test_a_period_that_divides_every_step(meets, doublings, is_a_state):
    problem = cg.Problem(
        states={"hour": (0, 24)},
        boundary=cg.Periodic(),
        drift=24,
        running=lambda t, x, a: np.cos(np.pi * (x.hour / 24 if is_a_state else t)) ** 2,
        horizon=2**doublings,
    )
    meets(problem, [0.0, 6.0], 2**doublings / 2, 1e-3 * 2**doublings)


@few
@given(powers(1, 3.3))
def test_many_small_jumps(meets, rate):
    tick = 0.5 / np.sqrt(rate)
    problem = cg.Problem(
        states={"x": (0, 2 * np.pi)},
        boundary=cg.Periodic(),
        diffusion=0.5,
        jumps=cg.Jump(rate, lambda t, x, a, z: x.x + z, ([-tick, tick], [0.5, 0.5])),
        terminal=lambda x: np.cos(x.x),
        horizon=1,
    )
    meets(problem, [0.0], np.exp(-0.125 + rate * (np.cos(tick) - 1)), 5e-3)


@settings(max_examples=4)
@given(powers(1, 2.5))
def test_a_brief_regime(meets, rate):
    problem = cg.Problem(
        states={"x": (0, 1)},
        regimes=cg.Regimes(["brief", "lasting"], rates=[[0, rate], [1, 0]]),
        running=lambda t, x, a: rate * (x.regime == 0),
        horizon=0.2,
    )
    expected = linalg.expm(0.2 * np.array([[-rate, rate, rate], [1, -1, 0], [0, 0, 0]]))[0, 2]
    solution = meets(problem, [0.5], expected, 1e-2, regime="brief")
    paths = solution.simulate(0.5, regime="brief", paths=1000, seed=0)
    assert paths.mean == pytest.approx(expected, abs=4 * paths.stderr + 0.02)


@pytest.mark.parametrize("options", [{"effort": 1e-4}, {"steps": 64, "scheme": "euler"}])
def test_steps_that_cannot_be_short_enough_warn(options):
    jump = cg.Jump(1e6, lambda t, x, a: x.x + 1e-6)
    problem = cg.Problem(states={"x": (0, 4)}, jumps=jump, terminal=lambda x: x.x, horizon=1)
    with pytest.warns(cg.AccuracyWarning) as caught:
        cg.solve(problem, tol=1e-2, **options)
    assert any("does not resolve the jumps" in str(one.message) for one in caught)
