"""A file knows its problem when another processor rounds it differently, and knows no other."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import costogo as cg
from costogo.io import version1

VERSION1 = Path(__file__).with_name("version1")
PARAMETERS = 10


def model(factors):
    """Some parameters are equal, or so round that the graph is simpler for them."""
    f = np.asarray(factors).tolist()
    curve = np.sin(np.linspace(0, np.pi, 7) * f[0])
    return cg.Problem(
        states={"x": (-2, 2 * f[1])},
        regimes=cg.Regimes(["a", "b"], rates=0.7 * f[2]),
        drift=lambda t, x, a: x.x / (4 * f[3]) + 0.3 * f[4] * np.interp(t, np.arange(7), curve),
        diffusion=0.3 * f[5],
        running=lambda t, x, a: f[6] * abs(x.x) ** (2 * f[7]),
        jumps=[
            cg.Jump(1, lambda t, x, a, z: x.x + z, stats.norm(0, 0.1 * f[8])),
            cg.Jump(1, lambda t, x, a, z: x.x + z, stats.laplace(0, 0.1 * f[9])),
        ],
        horizon=1,
    )


def solve(factors, **options):
    edges = np.linspace(-2, 2 * factors[1], 5)
    return cg.solve(model(factors), cells=edges, steps=3, **options)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rounding")
    solve(np.ones(PARAMETERS), checkpoint=folder / "checkpoint").save(folder / "solution")
    return folder


@settings(max_examples=15)
@given(st.lists(st.integers(-4, 4), min_size=PARAMETERS, max_size=PARAMETERS))
def test_last_bits_may_move(files, moves):
    factors = 1 + np.array(moves) * 2.0**-52
    stored = cg.load(files / "solution")
    loaded = cg.load(files / "solution", problem=model(factors))
    assert loaded.value(0, 0.3, "a") == stored.value(0, 0.3, "a")
    resumed = solve(factors, checkpoint=shutil.copy(files / "checkpoint", files / "copy"))
    np.testing.assert_array_equal(resumed.values, stored.values)


@pytest.mark.parametrize("parameter", range(PARAMETERS))
def test_a_small_real_change_is_refused(files, parameter):
    factors = 1 + 1e-9 * np.eye(PARAMETERS)[parameter]
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.load(files / "solution", problem=model(factors))
    with pytest.raises(cg.ModelError, match="different problem"):
        solve(factors, checkpoint=files / "checkpoint")


def test_a_solution_of_version_1(problems):
    for rate, deviation in (0.05, 0.1), (np.nextafter(0.05, 1), np.nextafter(0.1, 0)):
        loaded = cg.load(VERSION1 / "option.costogo", problem=problems.option(rate, deviation))
        assert loaded.report.notes == ()
    for changed in problems.option(rate=0.05 + 1e-9), problems.option(deviation=0.1 + 1e-9):
        with pytest.raises(cg.ModelError, match="different problem"):
            cg.load(VERSION1 / "option.costogo", problem=changed)


@pytest.mark.parametrize("name", ["heavy", "shifted"])
def test_a_solution_of_version_1_whose_law_is_now_tabulated_better(problems, name):
    cg.load(VERSION1 / f"{name}.costogo", problem=problems.jumping(problems.LAWS[name]()))
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.load(VERSION1 / f"{name}.costogo", problem=problems.jumping(stats.pareto(1.6)))


def test_a_checkpoint_of_version_1_with_a_misread_law_opens_and_is_solved_again(problems, path):
    problem = problems.jumping(problems.LAWS["shifted"]())
    stored = cg.load(VERSION1 / "shifted.costogo")._program
    if not np.array_equal(
        version1.traced(problem, stored).jump_laws[0].probabilities,
        stored.jump_laws[0].probabilities,
    ):
        pytest.skip("version 1 itself would have refused it, since this machine rounds otherwise")
    shutil.copyfile(VERSION1 / "shifted.checkpoint", path)
    solution = cg.solve(problem, cells=4, steps=2, checkpoint=path)
    # Each of the two steps has one jump at most.
    assert solution.value(0, 1) == pytest.approx(1 - 2 * np.expm1(-0.5) * 3.1)
