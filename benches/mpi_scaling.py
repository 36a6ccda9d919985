"""Real MPI ranks, of one thread each, against one process: time, and memory for the grid."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import harness
import psutil
from harness import Row, Timing

from costogo import Exhaustive, gallery

# Memory does not depend on the search.
CHEAP = Exhaustive(2)
# The problem, its options, and the cells of a quick run.
JOBS = {
    "case3": (gallery.case3, {"interpolation": "linear", "cells": 200, "steps": 100}, 20),
    "lq4": (partial(gallery.linear_quadratic, 4), {"cells": 10, "steps": 4}, 2),
    "split3": (gallery.case3, {"scheme": "split", "cells": 100, "steps": 100}, 10),
    "split4": (partial(gallery.cole_hopf, 4), {"scheme": "split", "cells": 10, "steps": 12}, 2),
    "memory": (
        partial(gallery.linear_quadratic, 3),
        {"cells": 72, "steps": 2, "search": CHEAP},
        12,
    ),
}
TITLES = {
    "case3": "case 3, linear",
    "lq4": "4-D linear-quadratic",
    "split3": "case 3, split",
    "split4": "4-D Cole-Hopf, split",
}
AS_RANK = "--as-rank"
# Each rank solves the whole problem alone, which shows what the machine allows.
APART = "--apart"
# So that the few steps that are taken are as short as those of a real solve.
HORIZONS = {"lq4": 0.2, "memory": 0.02}


def main() -> None:
    arguments = harness.parser(__doc__, JOBS).parse_args()
    harness.begin(harness.ROW_COLUMNS, quick=arguments.quick)
    for name in arguments.rows or JOBS:
        run = partial(launch, name, arguments.quick)
        (memory(run) if name == "memory" else speed(name, run, arguments.repeats)).print()


def speed(name: str, run: partial[Timing], repeats: int) -> Row:
    sides = partial(run, 2), partial(run, 2, APART), partial(run, 1)
    two, apart, one = harness.typical_round(*sides, repeats=repeats)
    share = apart.seconds / (2 * two.seconds)
    return Row(
        f"{TITLES[name]}, {one.result['size']}, two ranks",
        f"{harness.duration(two.seconds)} against {harness.duration(one.seconds)} on one",
        f"{share:.2f} of two separate solves",
    )


def memory(run: partial[Timing]) -> Row:
    one, four = run(1).result, run(4).result
    share = four["bytes"] / max(one["bytes"], 1)
    return Row(
        f"3-D linear-quadratic, {one['size']}, largest of four ranks",
        f"{four['bytes'] / 1e6:.0f} MB against {one['bytes'] / 1e6:.0f} MB",
        f"{share:.0%} of one",
    )


def launch(name: str, quick: bool, ranks: int, *flags: str) -> Timing:
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__, AS_RANK, name]
    process = subprocess.run(
        command + ["--quick"] * quick + list(flags),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        check=True,
        timeout=1800,
    )
    found = json.loads(process.stdout)
    return Timing(found["seconds"], found)


def as_rank(name: str, quick: bool) -> None:
    """Measures a whole solve. The memory is the rise in the peak of the resident size."""
    import resource

    from mpi4py import MPI

    (case, options, few_cells), comm = JOBS[name], MPI.COMM_WORLD
    problem = case().problem
    problem = problem.replace(horizon=HORIZONS.get(name, problem.horizon))
    solve = partial(harness.solve, problem, comm=None if APART in sys.argv else comm)
    solve(cells=2, steps=2)  # imports and connections are made at the first solve
    before = psutil.Process().memory_info().rss
    comm.Barrier()
    seconds, solution = solve(**options | ({"cells": few_cells} if quick else {}))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    found = {
        "seconds": comm.allreduce(seconds, MPI.MAX),
        "bytes": comm.allreduce(peak - before, MPI.MAX),
        "size": f"{solution.report.nodes:,} nodes, {solution.report.steps} steps",
    }
    if comm.rank == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    if AS_RANK in sys.argv:
        as_rank(sys.argv[2], "--quick" in sys.argv)
    else:
        main()
