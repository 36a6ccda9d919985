"""Saving a solve's progress, and resuming from it.

A solve is a fixed sequence of runs, so a resumed one asks for the same runs again. Those in the
file come back at once, and the last of them goes on from where it was.
"""

import contextlib
import re
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Ranks, Subdomain
from costogo.errors import ModelError
from costogo.io import atomic, version1
from costogo.io.programs import PROGRAM, program_entry, read_sound_program
from costogo.io.reader import Reader, reading
from costogo.io.schema import conform, require
from costogo.io.writer import writing
from costogo.model import Problem
from costogo.model.checks import Floats
from costogo.solver.fixed import saved_runs
from costogo.solver.fixed.saved_runs import RUN, Snapshot
from costogo.solver.fixed.state import CheckpointStore, State
from costogo.solver.request import Request
from costogo.tracing import Program
from costogo.tracing.identity import is_close, is_same_problem

SECONDS_BETWEEN_SAVES = 2.0
SHARE_OF_TIME = 0.05
"""The most that saving by the clock may take."""
FINISHED_BYTES = 2**30
"""For each rank: beyond this in finished runs, the earliest are dropped, but never the last."""
PENDING_BYTES = 2**26
"""For each rank: finished runs wait in memory for the next save, until there is this much."""
_DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?|-?\d+e[-+]\d\d\d?\b)")


class Checkpoint(CheckpointStore):
    """Every method is collective."""

    def __init__(
        self, path: object, problem: Problem, program: Program, request: Request, ranks: Ranks
    ) -> None:
        super().__init__(ranks)
        self._ranks = ranks
        self._problem, self._program, self._request = problem, program, request
        self._arguments = described(request)
        self._stored: dict[int, dict[str, Any]] = {}
        self._waiting: dict[int, Snapshot] = {}
        self._stamp = b""
        self._digest = ""
        self._due = 0.0
        with ranks.together():
            self._path = atomic.checked_path("checkpoint", path)
        if self._exists():
            self._open()
        atomic.check_replaceable(self._path, ranks)
        if ranks.rank == 0:
            atomic.remove_drafts(self._path)

    def resume(
        self, run: int, subdomain: Subdomain, times: Floats, kept: NDArray[np.intp], stride: int
    ) -> State | None:
        self._digest = saved_runs.digest_of(subdomain, times, kept, stride)
        old = self._stored[run]["digest"] if run in self._stored else self._digest
        scheme = subdomain.scheme
        released = (
            version1.run_digests(scheme, times, kept) if old != self._digest and stride == 1 else []
        )
        if old != self._digest and old not in released:
            # The driver has gone another way, and what followed may have started from this run.
            self._stored = {number: one for number, one in self._stored.items() if number < run}
        if run not in self._stored:
            return None
        with contextlib.ExitStack() as stack:
            if (reader := self._reopen(stack)) is None:
                return None
            with self._ranks.together():
                return saved_runs.read_state(reader, self._stored[run], subdomain, kept)

    def offer(self, run: int, subdomain: Subdomain, state: State) -> None:
        is_due = bool(self._ranks.largest(np.array([float(time.monotonic() >= self._due)]))[0])
        if not (is_due or state.is_done):
            return
        self._stored.pop(run, None)
        self._waiting[run] = snapshot = Snapshot.of(run, self._digest, subdomain, state)
        waiting = sum(one.size for one in self._waiting.values())
        if is_due or waiting > PENDING_BYTES * self._ranks.size:
            self._save()
        else:
            with self._ranks.together():
                self._waiting[run] = snapshot.detached()

    def finish(self) -> None:
        if self._waiting:
            self._save()

    def _exists(self) -> bool:
        """An empty file, as `tempfile` makes, holds nothing to resume or to lose."""
        with self._ranks.together():
            is_there = self._path.is_file() and self._path.stat().st_size > 0
        return self._ranks.gather_all(is_there)[0]

    def _open(self) -> None:
        with reading(self._path, "checkpoint", self._ranks) as reader:
            form = {"problem": str if reader.version == 1 else PROGRAM, "ranks": int, "runs": [RUN]}
            index = (
                version1.upgraded_checkpoint(reader.index, self._arguments)
                if reader.version == 1
                else reader.index
            )
            index = conform(index, form | {"arguments": dict.fromkeys(self._arguments, str)})
            self._check_identity(index, reader.version)
            require(1 <= index["ranks"] < 2**31, "a number of ranks")
            for entry in index["runs"]:
                for name in saved_runs.FIELDS:
                    if entry[name]:
                        reader.check(entry[name])
        self.planned_ranks, self._stamp = index["ranks"], reader.stamp
        self._stored = {entry["number"]: entry for entry in index["runs"]}

    def _check_identity(self, index: dict[str, Any], version: int) -> None:
        if version == 1:
            digest = version1.problem_digest(version1.traced(self._problem, self._program))
            is_same = index["problem"] == digest
            arguments = described(self._request, version1.edges_digest)
        else:
            is_same = is_same_problem(read_sound_program(index["problem"]), self._program)
            arguments = self._arguments
        subject, remedy = f"The checkpoint {str(self._path)!r}", "name another file, or delete it"
        if not is_same:
            raise ModelError(
                f"{subject} belongs to a different problem. To start afresh, {remedy}."
            )
        changes = [
            f"{name} was {then[:200]} and is now {now[:200]}"
            for name, now in arguments.items()
            if not _reads_alike(then := index["arguments"][name], now)
        ]
        if changes:
            raise ModelError(
                f"{subject} belongs to a solve with different arguments: {'; '.join(changes)}. "
                f"Give the same ones to resume it. To start afresh, {remedy}."
            )

    def _reopen(self, stack: contextlib.ExitStack) -> Reader | None:
        """The file that holds the stored runs. If it has since been removed, they are forgotten."""
        if self._stored and self._exists():
            reader = stack.enter_context(reading(self._path, "checkpoint", self._ranks))
            if reader.stamp == self._stamp:
                return reader
        self._stored = {}
        return None

    def _save(self) -> None:
        started = time.monotonic()
        with (
            writing(self._path, "checkpoint", self._ranks) as writer,
            contextlib.ExitStack() as stack,
        ):
            reader, runs = self._reopen(stack), {}
            for run in self._worth_keeping():
                if run in self._waiting:
                    runs[run] = self._waiting[run].write(writer)
                elif reader is not None:
                    runs[run] = saved_runs.copy_run(writer, reader, self._stored[run])
            writer.index = {
                "problem": program_entry(self._program),
                "arguments": self._arguments,
                "ranks": self.planned_ranks,
                "runs": [saved_runs.as_json(entry) for entry in runs.values()],
            }
        self._stored, self._waiting, self._stamp = runs, {}, writer.stamp
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN_SAVES, (now - started) / SHARE_OF_TIME)

    def _worth_keeping(self) -> list[int]:
        """Later runs are finer, and costlier to make again."""
        sizes = {run: saved_runs.size_of(entry) for run, entry in self._stored.items()}
        sizes |= {run: snapshot.size for run, snapshot in self._waiting.items()}
        last, *earlier = sorted(sizes, reverse=True)
        runs, room = [last], FINISHED_BYTES * self._ranks.size
        for run in earlier:
            if sizes[run] <= room:
                runs.append(run)
                room -= sizes[run]
        return runs[::-1]


def _reads_alike(one: str, other: str) -> bool:
    """Whether two texts differ by no more than the rounding of their decimal numbers."""
    first, second = (_DECIMAL.split(text) for text in (one, other))
    then, now = (np.array(parts[1::2], float) for parts in (first, second))
    return first[::2] == second[::2] and is_close(then, now)


def _edges_checksum(edges: tuple[Floats, ...]) -> str:
    """Unlike a digest, it changes only by rounding when the edges do."""
    shares = [(axis - axis[0]) / (axis[-1] - axis[0]) for axis in edges]
    return ", ".join(f"{np.sqrt(np.arange(len(x))) @ x / len(x):.15e}" for x in shares)


def described(
    request: Request, summary: Callable[[tuple[Floats, ...]], str] = _edges_checksum
) -> dict[str, str]:
    """The arguments that decide the result, exactly, and fit to be shown."""
    cells = None
    if request.edges is not None:
        counts = " × ".join(str(len(axis) - 1) for axis in request.edges)
        cells = f"{counts} (edges {summary(request.edges)})"
    arguments = {
        "tol": request.tol,
        "rtol": request.rtol,
        "region": request.region.tolist(),
        "cells": cells,
        "steps": request.steps,
        "dt": request.dt,
        "scheme": request.scheme,
        "interpolation": request.interpolation,
        "truncation": request.truncation,
        "search": request.search and f"Exhaustive({request.search.n})",
        "keep": request.keep and list(request.keep),
        "effort": request.effort,
        "start": request.loan and _edges_checksum((*request.loan.edges, request.loan.own_times)),
    }
    return {name: str(value) for name, value in arguments.items()}
