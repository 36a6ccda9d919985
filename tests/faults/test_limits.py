"""A job that is too large is refused before it allocates, under caps on memory and time."""

import itertools
import sys

import numpy as np
import pytest
from scipy import stats

import costogo as cg
from costogo.engine import resources

CAPS = """
import psutil

solution = small()
cap = psutil.Process().memory_info().vms + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")


def test_large_jobs_are_refused(run_alone):
    code = """
def peak():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

before, size = peak(), r"needs about [\\d,.]+ .B of memory"
every_time = np.linspace(0, 1, 2001)
for job, message in [
    (lambda: small(cells=3000), size),
    (lambda: small(cells=10**6), size),
    (lambda: small(cells=200, steps=2000, keep=every_time), size),
    (lambda: cg.solve(regulator(6), cells=10**6, steps=1, interpolation="legendre6"), size),
    (lambda: cg.solve(regulator(4), cells=100), size),
    (lambda: cg.solve(regulator(4), cells=100, tol=1e-3), size),
    (lambda: cg.solve(regulator(3, np.inf), cells=100, dt=0.1), size),
    (lambda: solution.simulate([0, 0], paths=10**7), size),
    (lambda: solution.simulate([0, 0], paths=10**15), size),
    (lambda: small(cells=10**12), "at most"),
    (lambda: small(steps=10**12), "at most"),
    (lambda: small(threads=10**6), "at most"),
    (lambda: small(search=cg.Exhaustive(10**12)), "at most"),
    (lambda: solution.simulate([0, 0], steps=10**12), "at most"),
    (lambda: regulator(7), "6"),
]:
    with pytest.raises(cg.ModelError, match=message):
        job()
assert np.array_equal(small().values, solution.values)
assert peak() - before < 350 * 2**20
"""
    run_alone(CAPS + code)


def test_more_threads_than_the_system_gives_is_no_fault(run_alone):
    code = """
expected = small(cells=100, steps=1).values
assert np.array_equal(small(cells=100, steps=1, threads=1024).values, expected)
"""
    run_alone(CAPS + code)


@pytest.mark.parametrize(
    "options", ["interpolation='spline'", "interpolation='monotone'", "scheme='split'"]
)
def test_under_any_cap_a_solve_is_right_or_a_memory_error(run_alone, options):
    code = f"""
import psutil

heat = cg.Problem(states={{"s": (-4, 4)}}, diffusion=0.5, terminal=lambda x: x.s**2, horizon=1)
grid = dict(steps=1, keep=[0], threads=1, {options})
cg.solve(heat, cells=10, **grid)
outcomes = set()
for megabytes in *range(20, 300, 20), 2000:
    cap = psutil.Process().memory_info().vms + megabytes * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.RLIM_INFINITY))
    try:
        assert abs(cg.solve(heat, cells=300_000, **grid).value(0, 0) - 0.25) < 1e-3
        outcomes.add("right")
    except MemoryError:
        outcomes.add("refused")
assert outcomes == {{"right", "refused"}}
"""
    run_alone(code)


@pytest.mark.parametrize(
    ("listed", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_parent_control_group_counts(tmp_path, monkeypatch, listed, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / "cgroup").write_text(listed)
    monkeypatch.setattr(resources, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "cgroup")
    assert resources.free_memory() == 0


def test_sizes_beyond_their_limits_are_refused_at_once():
    with pytest.raises(cg.ModelError, match="at most 1,024 regimes"):
        cg.Regimes((f"r{k}" for k in itertools.count()), rates=1)
    with pytest.raises(cg.ModelError, match="at most 14 components"):
        cg.Jump(1, lambda t, x, a, z: z.sum(), stats.multivariate_normal(np.zeros(20)))
