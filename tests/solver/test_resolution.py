"""What the solver chooses, and what it says about its choice."""

import numpy as np
import pytest
from scipy.special import ndtr

import costogo as cg

X = np.linspace(-0.5, 0.5, 21)
REGION = {"x": (-0.5, 0.5)}
EXACT = np.exp(-0.125) * np.cos(X + 0.2)


def wave(box=(-4, 4), **changes):
    arguments = {"drift": 0.2, "diffusion": 0.5, "terminal": lambda x: np.cos(x.x), "horizon": 1}
    return cg.Problem(states={"x": box}, **arguments | changes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"cells": 60}, {"steps": 50}, {"tol": 1e-3, "cells": 60}])
def test_what_is_not_given_is_chosen(options):
    solution = cg.solve(wave(), **options)
    np.testing.assert_allclose(solution.value(0, X), EXACT, atol=1e-3)
    assert solution.report.cells[0] == options.get("cells", solution.report.cells[0])
    assert solution.report.steps == options.get("steps", solution.report.steps)


@pytest.mark.parametrize("interpolation", ["linear", "legendre2", "spline"])
def test_steps_that_suit_the_cells_converge(interpolation):
    solutions = [cg.solve(wave(), cells=n, interpolation=interpolation) for n in (16, 128)]
    coarse, fine = (np.abs(s.value(0, X) - EXACT).max() for s in solutions)
    assert fine < coarse / 4


def test_a_fixed_grid_has_no_error_estimate():
    assert cg.solve(wave(), cells=8, steps=4).error is None


def test_the_default_region_keeps_clear_of_open_faces():
    solution = cg.solve(wave(boundary=(cg.Reflecting(), cg.Open())), cells=8, steps=4)
    assert solution.region == {"x": (-4, 2)}


@pytest.mark.parametrize(("box", "face"), [((-0.7, 4), "lower"), ((-4, 0.8), "upper")])
def test_the_box_warning_names_the_face(box, face):
    with pytest.warns(cg.AccuracyWarning, match=f"{face} face of 'x'"):
        solution = cg.solve(wave(box), tol=1e-3, region=REGION)
    assert np.abs(solution.value(0, X) - EXACT).max() <= 3 * solution.error
    assert face in " ".join(solution.report.warnings)


def test_the_box_warning_names_the_axis():
    problem = cg.Problem(
        states={"wide": (-4, 4), "tight": (-4, 0.6)},
        diffusion=np.eye(2) / 2,
        terminal=lambda x: x @ x,
        horizon=1,
    )
    with pytest.warns(cg.AccuracyWarning, match="upper face of 'tight'"):
        cg.solve(problem, tol=1e-2, region={"wide": (0, 0.5), "tight": (0, 0.5)})


@pytest.mark.filterwarnings("error")
def test_a_wide_box_does_not_warn_about_an_unbounded_control():
    problem = wave(
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, a: a.u,
        diffusion=0.2,
        running=lambda t, x, a: a.u**2 / 2,
        terminal=lambda x: np.cos(3 * x.x),
    )
    assert cg.solve(problem, tol=1e-2, region=REGION).error <= 1e-2


@pytest.mark.parametrize("options", [{"effort": 1e-4}, {"cells": 4}, {"steps": 2}])
def test_an_unreachable_tolerance_warns_with_the_error_reached(options):
    with pytest.warns(cg.AccuracyWarning) as caught:
        solution = cg.solve(wave(), tol=1e-12, region=REGION, **{"effort": 1e-2} | options)
    assert any(f"{solution.error:.2g}" in str(warning.message) for warning in caught)
    assert np.abs(solution.value(0, X) - EXACT).max() <= 3 * solution.error


@pytest.mark.parametrize("options", [{"cells": 8, "steps": 4}, {"tol": 1e-4}])
def test_progress_rises_to_one(options):
    shares = []
    cg.solve(wave(), progress=shares.append, region=REGION, **options)
    assert shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1 and len(shares) > 1


def smoothed(profile):
    """A profile's mean after the drift and the noise of `wave`, by a fine quadrature."""
    z = np.linspace(-8, 8, 160_001)
    return np.array([np.average(profile(x + 0.2 + z / 2), weights=np.exp(-z * z / 2)) for x in X])


def needle(x):
    return 20 * np.exp(-(((x - 0.31) / 0.01) ** 2))


def cusp(x):
    return np.sqrt(abs(x - 0.1))


def stairs(x):
    return np.floor(3 * x)


DECEPTIVE = {
    "needle": (wave(terminal=lambda x: needle(x.x)), lambda: smoothed(needle)),
    "cusp": (wave(terminal=lambda x: cusp(x.x)), lambda: smoothed(cusp)),
    "stairs": (wave(terminal=lambda x: stairs(x.x)), lambda: smoothed(stairs)),
    "aliased in space": (wave(terminal=lambda x: np.cos(32 * np.pi * x.x)), lambda: 0),
    "aliased in time": (
        wave(running=lambda t, x, a: np.sin(64 * np.pi * t) ** 2),
        lambda: EXACT + 0.5,
    ),
    "pulse in time": (
        wave(running=lambda t, x, a: 100 * np.exp(-(((t - 0.4321) / 0.002) ** 2))),
        lambda: EXACT + 0.2 * np.sqrt(np.pi),
    ),
    "stiff drift": (
        wave(drift=lambda t, x, a: -200 * x.x, diffusion=10, terminal=lambda x: x.x**2),
        lambda: 0.25,
    ),
    "faint noise": (
        wave(diffusion=0.01, terminal=lambda x: 1.0 * (x.x > 0.2)),
        lambda: ndtr(X / 0.01),
    ),
    "large offset": (wave(terminal=lambda x: 1e6 + np.cos(x.x)), lambda: 1e6 + EXACT),
    "vast box": (wave((-1000, 3000)), lambda: EXACT),
    "occupation": (
        wave(drift=0, terminal=0, running=lambda t, x, a: 1.0 * (x.x > 0)),
        lambda: ndtr(2 * X[:, None] / np.sqrt((np.arange(20_000) + 0.5) / 20_000)).mean(axis=1),
    ),
    "boundary layer": (
        wave(
            (-0.5, 0.5),
            drift=-1,
            diffusion=0.25,
            running=1,
            terminal=0,
            boundary=cg.Dirichlet(0),
            horizon=5,
        ),
        lambda: X + 0.5 - np.exp(32 * (X - 0.5)),
    ),
    "thin boundary layer": (
        wave(
            (-0.5, 0.51),
            drift=-1,
            diffusion=0.1,
            running=1,
            terminal=None,
            boundary=cg.Dirichlet(0),
            horizon=np.inf,
        ),
        lambda: X + 0.5 - 1.01 * np.exp(200 * (X - 0.51)),
    ),
    "rare disaster": (
        wave(jumps=[cg.Jump(1e-4, 10.0)], boundary=(cg.Open(), cg.Dirichlet(1e3))),
        lambda: EXACT * np.exp(-1e-4) - 1e3 * np.expm1(-1e-4),
    ),
}


@pytest.mark.parametrize("name", DECEPTIVE)
def test_the_error_is_honest_where_coarse_grids_deceive(name, recwarn):
    problem, exact = DECEPTIVE[name]
    solution = cg.solve(problem, tol=2e-3, region=REGION, effort=0.02)
    error = np.abs(solution.value(0, X) - exact()).max()
    assert error <= 2e-3 or any(w.category is cg.AccuracyWarning for w in recwarn)
    assert error <= 3 * solution.error + 1e-6
