"""Comparing ranks with one process. A check fails on all ranks at once, so that none is left."""

from fractions import Fraction

import numpy as np
from mpi4py import MPI

import costogo as cg

WORLD = MPI.COMM_WORLD
USUAL = {"scheme": "euler"}
"""Options of every comparison, which a launch may change."""


def require(condition, label=""):
    verdicts = WORLD.allgather(bool(condition))
    assert all(verdicts), f"{label}: {verdicts}"


def same(ours, serial, label, tol=0.0):
    ours, serial = np.asarray(ours), np.asarray(serial)
    if ours.shape != serial.shape or not tol:
        require(ours.shape == serial.shape and ours.tobytes() == serial.tobytes(), label)
    else:
        require(np.allclose(ours, serial, rtol=0, atol=tol), label)


def untraceable(x):
    return 3 * float(Fraction(x)) - 1


def steered(d=2, **changes):
    """A problem with no symmetry, whose feet reach a few cells."""
    arguments = {
        "states": {f"x{k}": (-1.0, 1.0 + k) for k in range(d)},
        "controls": {"a": (-1.0, 1.5)},
        "drift": lambda t, x, a: [a.a - 0.3 * x[-1], *(0.4 * np.sin(x[k]) for k in range(d - 1))],
        "diffusion": lambda t, x, a: np.diag([0.25 + 0.05 * x[0]] * d),
        "running": lambda t, x, a: a.a**2 + np.cos(3 * x[0]) * x[-1],
        "terminal": lambda x: abs(x[0] - 0.2) + np.sin(x @ x),
        "horizon": 0.5,
    }
    return cg.Problem(**arguments | changes)


def points_in(problem, count=40):
    """A scatter, with the two corners and the middle, where blocks tend to meet."""
    low, high = np.transpose(list(problem.states.values()))
    shares = np.random.default_rng(0).random((count, len(low)))
    shares[:3] = [[0], [1], [0.5]]
    points = low + shares * (high - low)
    is_whole = [isinstance(ends, cg.Integers) for ends in problem.states.values()]
    return np.where(is_whole, np.rint(points), points).squeeze()


def compare(problem, queries=("value",), within=0.0, **options):
    """Solves both ways, and compares the blocks, the work and some queries."""
    options = USUAL | options
    ours = cg.solve(problem, comm=WORLD, threads=1, **options)
    serial = cg.solve(problem, threads=1, **options)
    label = f"{problem} {options}"
    own = np.ix_(*map(np.searchsorted, serial.nodes, ours.nodes))
    same(ours.values, serial.values[own], f"values of {label}", within)
    require(WORLD.allreduce(ours.values.size) == serial.values.size, f"nodes of {label}")
    require(within or ours.report.evaluations == serial.report.evaluations, f"work of {label}")
    regime = None if problem.regimes is None else 1
    for query in queries:
        answers = (getattr(s, query)(0.03, points_in(problem), regime) for s in (ours, serial))
        same(*answers, f"{query} of {label}", within)
    return ours, serial


def repeats(solution):
    """The sweeps and queries that had to be made again."""
    return getattr(solution._function.subdomain, "repeats", 0)
