"""A saved solution comes back the same."""

import os
import pickle
import stat

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import costogo as cg
from costogo.io import layout

calls_back = pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")


def reloaded(solution, path, **arguments):
    solution.save(path)
    return cg.load(path, **arguments)


def assert_same(one, other, times=(0, 0.37, 1), **regime):
    box = np.array([(axis[0], axis[-1]) for axis in one.nodes])
    x = np.random.default_rng(0).uniform(*box.T, (20, len(box))).squeeze()
    assert_array_equal(one.values, other.values)
    assert (one.report, one.error, one.region) == (other.report, other.error, other.region)
    assert repr(one) == repr(other)
    for query in ("value", "gradient", "hessian", "policy", "stops", "switches_to"):
        for t in times:
            assert_array_equal(*(getattr(s, query)(t, x, **regime) for s in (one, other)))


def test_every_query_gives_the_same_bits(solution, path):
    loaded, x = reloaded(solution, path, threads=1), np.linspace(0, 2, 9)
    for regime in ("calm", "wild"):
        assert_same(solution, loaded, regime=regime)
        assert_array_equal(*(s.intervention(0.2, x, regime) for s in (solution, loaded)))
    runs = [s.simulate(0.9, paths=50, seed=1, regime=0, steps=10) for s in (solution, loaded)]
    assert_array_equal(runs[0].payoffs, runs[1].payoffs)
    assert_array_equal(runs[0].states, runs[1].states)


@pytest.mark.parametrize(
    "arguments",
    [
        {"tol": 1e-2, "region": {"x": (-0.5, 1)}},
        {"cells": [-2, -0.3, 0.1, 2], "steps": 5, "interpolation": "chebyshev3", "truncation": 2},
        {"cells": 9, "steps": 5, "interpolation": "spline", "search": cg.Exhaustive(7)},
        {"cells": 9, "steps": 5, "keep": [0.37, 1]},
    ],
)
def test_options_are_kept(problems, path, arguments):
    solution = cg.solve(problems.steering(), **arguments)
    assert_same(solution, reloaded(solution, path))


def test_times_that_were_not_kept_are_still_refused(problems, path):
    loaded = reloaded(cg.solve(problems.heat(), cells=4, steps=4, keep=[0]), path)
    with pytest.raises(ValueError, match="was not kept"):
        loaded.value(0.5, 0)


def test_an_infinite_horizon_in_many_tiles(problems, path, monkeypatch, dissect):
    monkeypatch.setattr(layout, "_TILE_BYTES", 100)
    solution = cg.solve(problems.regulator(np.inf), cells=(5, 3), dt=0.1)
    assert_same(solution, reloaded(solution, path))
    assert len(dissect(path).index["values"]["tiles"]) > 6


def test_infeasible_states_continuous_jumps_and_any_names(path):
    problem = cg.Problem(
        states={"größe €": (0, 2)},
        controls={"α": (-0.5, 0.5)},
        drift=lambda t, x, a: a[0],
        running=lambda t, x, a: a[0] ** 2,
        terminal=lambda x: np.where(x[0] > 1, 0, np.inf),
        jumps=cg.Jump(1, lambda t, x, a, z: x[0] + z, size=stats.uniform(0, 0.1)),
        boundary=cg.Reflecting(),
        horizon=1,
    )
    solution = cg.solve(problem, cells=10, steps=5)
    assert np.isinf(solution.values).any()
    assert_same(solution, reloaded(solution, path))


def test_saving_what_was_loaded_gives_the_same_file(solution, path, tmp_path):
    reloaded(solution, path).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == path.read_bytes()


@calls_back
@pytest.mark.parametrize("where", ["running", "terminal", "stopping"])
def test_values_need_no_callback(problems, path, where):
    solution = cg.solve(problems.untraceable(where), cells=8, steps=4)
    loaded, x = pickle.loads(pickle.dumps(reloaded(solution, path))), solution.nodes[0]
    for t in (0, 0.5, 1):
        assert_allclose(loaded.value(t, x), solution.value(t, x), atol=1e-12)
        assert_array_equal(loaded.gradient(t, x), solution.gradient(t, x))
    with pytest.raises(ValueError, match=r"load\(path, problem=problem\)"):
        loaded.simulate(0.5, paths=10, steps=4)


@calls_back
def test_callbacks_come_back_with_the_problem(problems, path):
    solution = cg.solve(problems.untraceable("running"), cells=8, steps=4)
    loaded = reloaded(solution, path)
    with pytest.raises(ValueError, match="problem="):
        loaded.policy(0, 0.5)
    assert_same(solution, reloaded(loaded, path, problem=problems.untraceable("running")))
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.load(path, problem=problems.untraceable("running", scale=1.001))


@pytest.mark.parametrize("name", ["a.npz", "no suffix", "[é]*", "n" * 250])
def test_one_file_at_exactly_the_path(solution, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert_array_equal(reloaded(solution, name).values, solution.values)
    assert os.listdir() == [name]


def test_a_tilde_is_the_home_directory(solution, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert_array_equal(reloaded(solution, "~/file").values, solution.values)
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(os.name != "posix", reason="needs permissions and links")
def test_permissions_and_links_survive(solution, path, tmp_path):
    (plain := tmp_path / "plain").touch()
    solution.save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.write_text("old")
    path.chmod(0o640)
    (link := tmp_path / "link").symlink_to(path)
    solution.save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert_array_equal(cg.load(path).values, solution.values)


def test_bad_paths_and_arguments(solution, path, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.file'$"):
        solution.save(tmp_path / "absent" / "file")
    for directory in (tmp_path, f"{path}/"):
        with pytest.raises(IsADirectoryError):
            solution.save(directory)
    for wrong in (None, 3, "", "a\0b"):
        for function in (solution.save, cg.load):
            with pytest.raises(ValueError, match="path must be a file's name"):
                function(wrong)
    assert not os.listdir(tmp_path)
    with pytest.raises(ValueError, match="threads"):
        reloaded(solution, path, threads=0)
    with pytest.raises(ValueError, match=r"must be a costogo\.Problem"):
        cg.load(path, problem="merton")
