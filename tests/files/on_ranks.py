"""Run by mpiexec, with a task and a directory. A failed assertion aborts all the ranks."""

import faulthandler
import os
import resource
import sys

import numpy as np
import problems
import pytest
from mpi4py import MPI
from numpy.testing import assert_array_equal

import costogo as cg
from costogo.io import layout, reader
from costogo.solver.fixed import checkpoint, marching
from costogo.solver.fixed import kept_times as times

WORLD = MPI.COMM_WORLD
GRID = {"cells": (9, 6), "steps": 8}
SOLVES = {
    "finite": (problems.regulator(), GRID),
    "stationary": (problems.regulator(np.inf), {"cells": 2, "dt": 0.4}),
    "few cells": (problems.everything(), {"cells": 1, "steps": 8, "interpolation": "linear"}),
}
layout._TILE_BYTES = 500
marching._WORK_BETWEEN_PAUSES = 1
checkpoint.SECONDS_BETWEEN_SAVES, checkpoint.SHARE_OF_TIME = 0.0, np.inf


def assert_same(spread, serial):
    x = np.array([axis[len(axis) // 3] for axis in serial.nodes])
    regime = 0 if serial.values.ndim > len(x) else None
    assert_array_equal(spread.value(0.4, x, regime), serial.value(0.4, x, regime))
    assert_array_equal(spread.policy(0.4, x, regime), serial.policy(0.4, x, regime))
    if (whole := spread.gather()) is not None:
        assert_array_equal(whole.values, serial.values)


def stop_at_the_third_pause():
    pauses = []

    def progress(share):
        pauses.append(share)
        if len(pauses) == 3:
            raise KeyboardInterrupt

    return progress


def write():
    for name, (problem, arguments) in SOLVES.items():
        cg.solve(problem, comm=WORLD, **arguments).save(name)
        with pytest.raises(KeyboardInterrupt):
            stop = stop_at_the_third_pause()
            cg.solve(
                problem, comm=WORLD, checkpoint=f"{name}.subdomain", progress=stop, **arguments
            )
    marching._WORK_BETWEEN_PAUSES, checkpoint.SECONDS_BETWEEN_SAVES = 1e8, 2.0
    cg.solve(problems.heat(), comm=WORLD, tol=0.03, checkpoint="tol.subdomain").save("tol")
    fail_on_one_rank(cg.load("finite", comm=WORLD))


def fail_on_one_rank(solution):
    files, limits = sorted(os.listdir()), resource.getrlimit(resource.RLIMIT_FSIZE)
    if WORLD.rank == 1:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    with pytest.raises(OSError, match="too large"):
        solution.save("finite")
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(ValueError, match="one file together"):
        solution.save(f"own{WORLD.rank}")
    with pytest.raises(FileNotFoundError):
        cg.load("finite" if WORLD.rank else "absent", comm=WORLD)
    with pytest.raises(ValueError, match="different files"):
        cg.load("finite" if WORLD.rank else "stationary", comm=WORLD)
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.solve(problems.heat(), comm=WORLD, checkpoint="finite.subdomain", cells=4, steps=8)
    assert sorted(os.listdir()) == files


def read():
    for name, (problem, arguments) in SOLVES.items():
        serial = cg.solve(problem, **arguments)
        assert_same(cg.load(name, comm=WORLD), serial)
        assert_same(
            cg.solve(problem, comm=WORLD, checkpoint=f"{name}.subdomain", **arguments), serial
        )
    # Room for the whole history on the three ranks that began the solve, but not on two.
    times.HISTORY_BYTES = 8 * 19 * 13 * 3
    shares = []
    resumed = cg.solve(
        SOLVES["finite"][0],
        comm=WORLD,
        checkpoint="finite.subdomain",
        progress=shares.append,
        **GRID,
    )
    assert shares == [1.0] * (WORLD.rank == 0)
    read_little_more_than_a_share(resumed)
    with pytest.raises(ValueError, match="checksum"):
        cg.load("damaged", comm=WORLD)


def read_little_more_than_a_share(solution):
    sizes, tile = [], reader.Reader.tile

    def counted(*arguments):
        sizes.append((numbers := tile(*arguments))[0].size)
        return numbers

    reader.Reader.tile = counted
    assert_array_equal(cg.load("finite", comm=WORLD).values, solution.values)
    assert solution.values.size <= sum(sizes) <= 1.4 * solution.values.size


faulthandler.dump_traceback_later(120, exit=True)  # a hang says where it is
os.chdir(sys.argv[2])
{"write": write, "read": read}[sys.argv[1]]()
