import math

import matplotlib
import numpy as np
import pytest

import costogo as cg
from costogo import gallery
from costogo.solver.convergence import convergence

STILL = cg.Problem(states={"u": (0, 1), "w": (0, 2)}, terminal=lambda x: x @ x, horizon=1)
# A step of the heat equation turns cos x into cos √h cos x.
HEAT = cg.Problem(
    states={"x": (-np.pi, np.pi)},
    diffusion=1,
    terminal=lambda x: np.cos(x.x),
    boundary=cg.Periodic(),
    horizon=1,
)


def cooled(x):
    return np.exp(-0.5) * np.cos(x)


def test_the_table_of_the_error_in_time(capsys):
    table = convergence(HEAT, [64] * 3, cooled, steps=[4, 8, 16], interpolation="legendre5")
    expected = [abs(np.cos(n**-0.5) ** n - np.exp(-0.5)) for n in (4, 8, 16)]
    assert table.errors == pytest.approx(expected, rel=1e-4)
    assert table.rates == pytest.approx([np.nan, 1, 1], abs=0.05, nan_ok=True)
    header, *rows = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header == ["cells", "steps", "error", "rate", "time"]
    assert rows[0][:4] == ["64", "4", f"{expected[0]:.2e}", "-"] and len(rows) == 3
    assert "64, 64, 64" in repr(table) and (table.seconds > 0).all()


def test_the_rate_is_in_the_axis_that_was_refined():
    # Half a cell to the side, linear interpolation of u² is too high by Δ²/4.
    tables = [
        convergence(
            STILL.replace(drift=[0.5 / n, 0]),
            [{"u": n, "w": 3}],
            lambda u, w, n=n: (u + 0.5 / n) ** 2 + w**2,
            {"u": (0, 0.7)},
            steps=1,
            interpolation="linear",
        )
        for n in (4, 12)
    ]
    errors = np.concatenate([table.errors for table in tables])
    both = type(tables[0])(tables[0].reports + tables[1].reports, errors)
    assert errors == pytest.approx([1 / 64, 1 / 576])
    assert both.rates[1] == pytest.approx(2) and both.cells == [(4, 3), (12, 3)]


def test_without_exact_the_finest_is_the_reference():
    options = {"steps": 10, "interpolation": "linear"}
    table = convergence(HEAT, [8, 1024, 16], **options)
    limit = convergence(HEAT, [8, 16], lambda x: np.cos(0.1**0.5) ** 10 * np.cos(x), **options)
    assert np.isnan(table.errors[1])
    assert table.errors[[0, 2]] == pytest.approx(limit.errors, rel=0.01)


@pytest.mark.parametrize(
    "exact",
    [
        lambda x: np.sum(x**2, axis=-1),
        lambda x: x[:, 0] ** 2 + x[:, 1] ** 2,
        lambda t, x: (x**2).sum(-1) + t,
        lambda x, t: (x**2).sum(-1) + t,
        lambda w, u: u**2 + w**2,
        lambda x: x @ x,
        lambda x: x[0] ** 2 + x[1] ** 2,
        lambda x: math.hypot(*x) ** 2,
        lambda t, x: x.u**2 + x.w**2,
        lambda x: np.linalg.norm(x) ** 2 + 0 * x[..., 0],  # on many points, wrong but well shaped
    ],
)
def test_spellings_of_exact(exact):
    assert convergence(STILL, [1, 2], exact, steps=1).errors.max() < 1e-12


@pytest.mark.parametrize("exact", [np.cos, math.cos, lambda x: np.cos(x[0]), lambda x: np.cos(x.x)])
def test_spellings_with_one_state(exact):
    assert convergence(HEAT.replace(diffusion=0), [4], exact, steps=1).errors[0] < 1e-12


def test_a_solution_may_stand_for_exact():
    heat = HEAT.replace(diffusion=0)
    shifted = cg.solve(heat.replace(running=0.25), cells=8, steps=1)
    assert convergence(heat, [2, 4], shifted, (-2, 2), steps=1).errors == pytest.approx(0.25)


def test_the_region_narrows_only_the_states_that_it_names():
    def error(region):
        return convergence(STILL, [4], lambda x: 0.0, region, steps=1).errors[0]

    assert [error(None), error({"u": (0, 0.5)})] == pytest.approx([5, 4.25])


def test_regimes_and_an_infinite_horizon():
    case = gallery.plant_switching()
    options = {"region": case.region, "dt": [0.04, 0.01]}
    table = convergence(case.problem, [40, 80], case.exact, **options)
    direct = cg.solve(case.problem, cells=80, dt=0.01)
    assert table.errors[1] == pytest.approx(case.error_at_nodes(direct))
    stacked = convergence(
        case.problem,
        [40, 80],
        lambda x: np.stack([case.exact(x, k) for k in (0, 1)], -1),
        **options,
    )
    assert np.array_equal(stacked.errors, table.errors)


def test_infeasible_states_agree():
    case = gallery.forced_emptying()
    assert convergence(case.problem, [10], case.exact, {"stock": (0.3, 1)}, steps=10).errors[0] == 0
    assert convergence(case.problem, [10], lambda x: x, steps=10).errors[0] == np.inf


def test_plot():
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    table = convergence(HEAT, [8, 16, 32], steps=10)
    ax = table.plot()
    plt.close(ax.figure)
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_yscale()) == ("cells", "log", "log")
    assert ax.lines[0].get_xydata().tolist() == [[8, table.errors[0]], [16, table.errors[1]]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 8}, "must list grids"),
        ({"cells": [8]}, "nothing to be compared with"),
        ({"cells": [8, 0]}, "at least 1"),
        ({"steps": [1, 2, 3]}, "one for each of the 2 grids"),
        ({"step": 1}, "Did you mean 'steps'"),
        ({"exact": 1.0}, "must be a function"),
        ({"exact": lambda a, b: a}, r"takes \(a, b\)"),
        ({"exact": lambda x: x}, "a number for each point"),
        ({"region": {"u": (0, 3)}}, "must lie in"),
        ({"checkpoint": "file"}, "belongs to one solve"),
    ],
)
def test_mistakes_come_before_any_solve(arguments, message):
    calls = []
    with pytest.raises(cg.ModelError, match=message):
        convergence(STILL, **{"cells": [2, 4], "progress": calls.append, **arguments})
    assert not calls


def test_an_error_is_never_taken_over_nothing():
    with pytest.raises(cg.ModelError, match="No node"):
        convergence(STILL, [1, 2], region={"u": (0.1, 0.2)}, steps=1)
    with pytest.raises(cg.ModelError, match="exact gives NaN"):
        convergence(STILL, [1], lambda x: np.where(x[..., 0] > 0, 1, np.nan), steps=1)
