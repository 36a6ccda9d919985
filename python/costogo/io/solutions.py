"""Saving and loading a solution."""

import dataclasses
import math
import os
from typing import Any

import numpy as np

from costogo.analysis import Analysis
from costogo.analysis.bounds import OPEN
from costogo.engine import Scheme, Subdomain
from costogo.engine.resources import MAX_THREADS, require_memory
from costogo.errors import ModelError
from costogo.io import version1
from costogo.io.atomic import checked_path
from costogo.io.layout import FIELD
from costogo.io.reader import Reader, reading
from costogo.io.records import RECORD, read_record, record_entry
from costogo.io.schema import array, conform, require
from costogo.io.schemes import SCHEME, read_scheme, scheme_entry
from costogo.io.writer import writing
from costogo.model import Problem, checks
from costogo.parallel import ranks_of
from costogo.tracing import trace
from costogo.tracing.identity import is_same_problem
from costogo.value.function import ValueFunction
from costogo.value.history import History
from costogo.value.record import Record

_INDEX = {"scheme": SCHEME, "record": RECORD, "step": float, "times": np.ndarray, "values": FIELD}
# What the interpolant and a query take, as so many slices of values.
_WORKING_SLICES = 7


def save(path: str | os.PathLike[str], function: ValueFunction, record: Record) -> None:
    subdomain, history = function.subdomain, function.history
    with subdomain.ranks.together():
        target = checked_path("path", path)
    with writing(target, "solution", subdomain.ranks) as writer:
        writer.index = {
            "scheme": scheme_entry(subdomain.scheme),
            "record": record_entry(record),
            "step": float(function.step),
            "times": array(history.times),
            "values": writer.field(history.slices, subdomain.block, subdomain.mesh.shape),
        }


def load(
    path: object, comm: Any, problem: Problem | None, threads: int | None
) -> tuple[ValueFunction, Record]:
    ranks = ranks_of(comm)
    with ranks.together():
        source = checked_path("path", path)
        if threads is not None:
            threads = checks.positive_int("threads", threads, most=MAX_THREADS)
    with reading(source, "solution", ranks) as reader:
        with ranks.together():
            stored = version1.upgraded(reader.index) if reader.version == 1 else reader.index
            index = conform(stored, _INDEX)
            scheme = read_scheme(index["scheme"])
            record = read_record(index["record"], scheme)
            _check_history(reader, index, scheme)
            if problem is not None:
                scheme = _with_code(scheme, record, problem, reader.version)
        subdomain = ranks.subdomain(scheme, threads or ranks.default_threads())
        with ranks.together():
            history = _read_history(reader, index, subdomain)
    return ValueFunction(subdomain, history, index["step"], Analysis(scheme.program)), record


def _check_history(reader: Reader, index: dict[str, Any], scheme: Scheme) -> None:
    times, step, horizon = index["times"], index["step"], scheme.program.horizon
    require(
        times.ndim == 1 and len(times) and np.isfinite(times).all() and times[0] == 0,
        "times that start at 0",
    )
    require((times[:-1] < times[1:]).all() and times[-1] <= horizon, "times in order")
    require(0 < step <= horizon and math.isfinite(step), "a step within its horizon")
    shape = [len(times), *scheme.mesh.shape, scheme.regimes]
    require(index["values"]["shape"] == shape, "values for its grid")
    reader.check(index["values"])


def _read_history(reader: Reader, index: dict[str, Any], subdomain: Subdomain) -> History:
    times = index["times"]
    needed = 8 * math.prod(subdomain.shape) * (len(times) + _WORKING_SLICES)
    remedy = "Load it on a larger machine, or on more hosts with comm=."
    require_memory(needed, "Loading it", remedy, subdomain.ranks.on_this_host)
    slices = np.empty((len(times), *subdomain.shape))
    reader.fill(slices, index["values"], subdomain.block, subdomain.mesh.shape)
    return History(times, slices)


def _with_code(scheme: Scheme, record: Record, problem: Problem, version: int) -> Scheme:
    """The stored numbers stay, since the problem's may differ from them by rounding."""
    given = trace(problem)
    given = version1.traced(problem, given) if version == 1 else given
    closed = set(record.closed_faces) & set(given.open_faces)
    stated = scheme.program.with_faces({(k, side): given.faces[k][side] for k, side in closed})
    if given.is_game and stated.box.shape == given.box.shape:
        # The solver may have moved its open faces out.
        is_moved = ((stated.box - given.box) * [-1, 1] > 0) & np.isin(given.faces, OPEN)
        stated = dataclasses.replace(stated, box=np.where(is_moved, given.box, stated.box))
    if not is_same_problem(stated, given):
        raise ModelError(
            "The file holds the solution of a different problem from the one given as problem=. "
            "Give the one that was solved, with the same parameters, or leave it out."
        )
    program = dataclasses.replace(scheme.program, callbacks=given.callbacks, sources=given.sources)
    return dataclasses.replace(scheme, program=program)
