"""What must not change the answer: the instruction set, the threads, and calling back."""

import math

import numpy as np
import pytest
from scipy import stats

import costogo as cg
from costogo import _core, gallery

INTERPOLATIONS = ["linear", "legendre2", "chebyshev3", "bernstein2", "spline", "monotone"]
SCHEMES = ["euler", "split"]


def mixed_faces(**changes):
    arguments = {
        "states": {"x": (-1, 1), "y": (0, 2 * np.pi)},
        "controls": {"u": (-1, 1), "gear": cg.Choice([0.5, 1.0])},
        "drift": lambda t, x, a: [a.u * a.gear, np.sin(x.y) + x.x],
        "diffusion": lambda t, x, a: [[0.3 * a.gear, 0.1], [0.0, 0.5 + 0.1 * a.u]],
        "running": lambda t, x, a: a.u**2 + np.exp(x.x) * np.cos(x.y + t),
        "discount": 0.1,
        "terminal": lambda x: abs(x.x) + np.sin(x.y),
        "boundary": {"x": (cg.Dirichlet(lambda t, x: 1 + np.sin(x.y)), cg.Open()), "y": "periodic"},
        "horizon": 0.5,
    }
    return cg.Problem(**arguments | changes)


def every_term():
    return mixed_faces(
        controls={"u": (-1, 1), "gear": (0.5, 1.0)},
        stopping=lambda t, x: 1.2 + 0.2 * x.regime,
        regimes=cg.Regimes(["a", "b"], rates=[[0, 1], [2, 0]], switching=[[0, 0.1], [0.1, 0]]),
        jumps=[cg.Jump(0.5, lambda t, x, a, z: [x.x / 2, x.y + z], stats.norm(0, 0.5))],
        impulse=cg.Impulse({"z": (-2, 2)}, lambda t, x, z: [x.x, x.y + z.z], 0.5),
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("build", [mixed_faces, every_term, lambda: gallery.case5().problem])
def test_every_instruction_set_agrees_with_scalar(monkeypatch, build, interpolation, scheme):
    problem, found = build(), {}
    for name in _core.instruction_sets():
        monkeypatch.setenv("COSTOGO_INSTRUCTION_SET", name)
        solution = cg.solve(
            problem,
            cells=5,
            steps=4,
            scheme=scheme,
            interpolation=interpolation,
            search=cg.Exhaustive(5),
        )
        assert solution.report.instruction_set == name
        found[name] = solution.values
    for values in found.values():
        np.testing.assert_allclose(values, found["scalar"], rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("name", _core.instruction_sets())
def test_the_default_search_agrees_across_instruction_sets(monkeypatch, name):
    found = []
    for chosen in (name, "scalar"):
        monkeypatch.setenv("COSTOGO_INSTRUCTION_SET", chosen)
        found.append(cg.solve(mixed_faces(), cells=8, steps=10).values)
    np.testing.assert_allclose(*found, atol=1e-6)


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("COSTOGO_INSTRUCTION_SET", "mmx")
    with pytest.raises(ValueError, match=r"mmx.*scalar"):
        cg.solve(mixed_faces(), cells=2, steps=1)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (mixed_faces(), {"steps": 5}),
        (mixed_faces(), {"steps": 3, "search": cg.Exhaustive(9), "interpolation": "spline"}),
        (every_term(), {"steps": 2}),
        (mixed_faces(horizon=np.inf, terminal=None, running=1, discount=5), {"dt": 0.2}),
    ],
)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_thread_count_changes_no_bit(problem, options, scheme):
    regime = 0 if problem.regimes else None
    found = []
    for threads in (1, 3):
        solution = cg.solve(problem, cells=14, scheme=scheme, threads=threads, **options)
        paths = solution.simulate([0.2, 1.0], paths=700, seed=3, steps=4, regime=regime)
        found.append((solution.values, solution.report.evaluations, paths.states, paths.payoffs))
    for one, several in zip(*found, strict=True):
        np.testing.assert_array_equal(one, several)


def with_exponential(exp, argument):
    """`argument` is the one function that is written with `exp`."""
    spellings = {
        "drift": lambda t, x, a: a.u * exp(-x.x * t),
        "diffusion": lambda t, x, a: 0.2 * exp(a.u / 4 + x.x / 4),
        "running": lambda t, x, a: exp(a.u * x.x) + t,
        "discount": lambda t, x, a: exp(x.x) / 5,
        "terminal": lambda x: exp(x.x),
        "admissible": lambda t, x, a: exp(a.u) < 1.9 + x.x / 2,
        "controls": {"u": (-1, lambda t, x: exp(x.x - t))},
        "boundary": cg.Dirichlet(lambda t, x: exp(x.x - t)),
        "stopping": lambda t, x: exp(t + x.x) / 2,
        "jumps": [
            cg.Jump(
                lambda t, x, a: exp(a.u), lambda t, x, a, z: x.x * exp(z), ([-1, 0.1], [0.5, 0.5])
            )
        ],
        "impulse": cg.Impulse(
            {"z": (-1, 0)}, lambda t, x, z: x.x * exp(z.z), lambda t, x, z: exp(-z.z) / 20
        ),
    }
    plain = {
        "controls": {"u": (-1, 1)},
        "drift": lambda t, x, a: a.u,
        "diffusion": 0.3,
        "terminal": lambda x: x.x**2,
    }
    return cg.Problem(states={"x": (-1, 1)}, horizon=0.5, **plain | {argument: spellings[argument]})


@pytest.mark.parametrize(
    "argument",
    [
        *("drift", "diffusion", "running", "discount", "terminal", "admissible", "controls"),
        *("boundary", "stopping", "jumps", "impulse"),
    ],
)
def test_a_callback_gives_the_traced_result(argument):
    options = {"cells": 6, "steps": 4, "search": cg.Exhaustive(5)}
    traced = cg.solve(with_exponential(np.exp, argument), **options)
    with pytest.warns(cg.PerformanceWarning):
        called = cg.solve(with_exponential(math.exp, argument), **options)
    np.testing.assert_allclose(called.values, traced.values, atol=1e-12)
    np.testing.assert_allclose(called.policy(0.2, [0.3, 0.7]), traced.policy(0.2, [0.3, 0.7]))
