"""Runs the checks named as `module.function[:scheme]` on every rank; prints JSON for each."""

import importlib
import json
import sys
import traceback
import warnings
from pathlib import Path

from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parent))
warnings.simplefilter("ignore", UserWarning)

for check in sys.argv[1:]:
    name, _, scheme = check.partition(":")
    module, function = name.split(".")
    importlib.import_module("support").USUAL["scheme"] = scheme or "euler"
    failure, started = None, MPI.Wtime()
    try:
        getattr(importlib.import_module(module), function)()
    except Exception:
        failure = traceback.format_exc()
    failures = sorted(set(MPI.COMM_WORLD.allgather(failure)) - {None})
    if MPI.COMM_WORLD.rank == 0:
        seconds = round(MPI.Wtime() - started, 2)
        print(json.dumps({"check": check, "seconds": seconds, "failures": failures}), flush=True)
