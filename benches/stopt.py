"""Builds and runs the driver of StOpt's semi-Lagrangian solver."""

import json
import os
import subprocess

import native
from harness import Timing

REMEDY = "On Debian and Ubuntu: apt-get install g++ libeigen3-dev libstopt-dev"
FLAGS = (
    "-std=c++17 -O3 -march=native -DNDEBUG -fopenmp -isystem /usr/include/eigen3 "
    "-DEIGEN_MAX_ALIGN_BYTES=16 -DEIGEN_MALLOC_ALREADY_ALIGNED=1 -lstopt"
)


def run(case: str, degree: int, cells: int, steps: int, controls: int, taken: int) -> Timing:
    """Times the first `taken` of `steps` steps on one thread; the result is the largest error.

    StOpt's set-up is not timed.
    """
    driver = native.built("stopt_driver.cpp", "stopt_driver", FLAGS, REMEDY)
    command = [str(word) for word in (driver, case, degree, cells, steps, controls, taken)]
    printed = subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"})
    report = json.loads(printed)
    return Timing(report["wall_seconds"], report["max_error"])
