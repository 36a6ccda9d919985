"""A solve that is cut off goes on to the same bits, and never from the wrong file."""

import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import costogo as cg
from costogo.analysis import Dates
from costogo.solver.fixed import checkpoint, marching

GRID = {"cells": 6, "steps": 8}
SOLVES = {
    "every term": ("everything", (), GRID, (1, 4, 8)),
    "two states": ("regulator", (), GRID | {"keep": [0.6]}, (2, 5)),
    "no control": ("heat", (), GRID, (3,)),
    "no horizon": ("regulator", (np.inf,), {"cells": 4, "dt": 0.1}, (1, 2, 4)),
    "split, every term": ("everything", (), GRID | {"scheme": "split"}, (1, 4)),
    "split, no horizon": ("regulator", (np.inf,), {"cells": 4, "dt": 0.1, "scheme": "split"}, (3,)),
    "tol": ("steering", (), {"tol": 1e-2}, (2, 5)),
    "tol, no horizon": ("steering", (np.inf,), {"tol": 0.1}, (9,)),
}


def assert_same(one, other):
    x = np.stack([np.linspace(axis[0], axis[-1], 7) for axis in one.nodes], axis=-1).squeeze()
    regime = 0 if one.values.ndim > len(one.nodes) else None
    assert_array_equal(one.values, other.values)
    assert_array_equal(one.value(0.6, x, regime), other.value(0.6, x, regime))
    assert_array_equal(one.policy(0.6, x, regime), other.policy(0.6, x, regime))
    assert one.error == other.error
    assert one.report == dataclasses.replace(
        other.report, seconds=one.report.seconds, threads=one.report.threads
    )


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("name", SOLVES)
def test_resuming_gives_the_same_bits_and_repeats_no_step(
    problems, path, interrupt, steps_taken, monkeypatch, name
):
    maker, parameters, arguments, pauses = SOLVES[name]
    if "tol" in arguments:
        monkeypatch.setattr(marching, "_WORK_BETWEEN_PAUSES", 1e7)
    problem = getattr(problems, maker)(*parameters)
    expected, steps = cg.solve(problem, **arguments), sum(steps_taken)
    for pause in pauses:
        steps_taken.clear()
        interrupt(pause, problem, checkpoint=path, threads=2, **arguments)
        assert_same(cg.solve(problem, checkpoint=str(path), threads=1, **arguments), expected)
        assert_same(cg.solve(problem, checkpoint=path, **arguments), expected)
        assert sum(steps_taken) == steps
        assert os.listdir(path.parent) == [path.name]
        path.unlink()


def test_runs_that_wait_for_a_save_are_not_changed_by_extrapolation(problems, path, steps_taken):
    first = cg.solve(problems.steering(), tol=1e-3, checkpoint=path)
    assert first.report.extrapolated
    steps_taken.clear()
    assert_same(cg.solve(problems.steering(), tol=1e-3, checkpoint=path), first)
    assert not steps_taken


def test_saves_come_at_the_start_by_the_clock_and_at_the_end(problems, path, monkeypatch, dissect):
    now, positions = [0.0], []
    monkeypatch.setattr(marching, "_WORK_BETWEEN_PAUSES", 1)
    monkeypatch.setattr(checkpoint.time, "monotonic", lambda: now[0])

    def pilot(share):
        now[0] += 0.7
        (run,) = dissect(path).index["runs"]
        positions.extend(one["value"] for one in run["numbers"] if one["name"] == "position")

    cg.solve(problems.heat(), **GRID, checkpoint=path, progress=pilot)
    assert positions == [7, 7, 7, 4, 4, 4, 1, 1, 0]


def test_the_file_is_bounded(problems, path, monkeypatch, dissect):
    monkeypatch.setattr(checkpoint, "FINISHED_BYTES", 0)
    monkeypatch.setattr(checkpoint, "PENDING_BYTES", 0)
    first = cg.solve(problems.steering(), tol=1e-2, checkpoint=path)
    assert [run["number"] for run in dissect(path).index["runs"]] == [first.report.runs]
    assert_same(cg.solve(problems.steering(), tol=1e-2, checkpoint=path), first)


@pytest.mark.usefixtures("eager")
def test_a_run_with_other_times_is_made_again(problems, path, interrupt, monkeypatch):
    with monkeypatch.context() as patch:
        uneven = lambda _, horizon, steps: np.linspace(0, 1, steps + 1) ** 2  # noqa: E731
        patch.setattr(Dates, "even_times", uneven)
        interrupt(4, problems.steering(), checkpoint=path, **GRID)
    resumed = cg.solve(problems.steering(), checkpoint=path, **GRID)
    assert_same(resumed, cg.solve(problems.steering(), **GRID))


@pytest.mark.usefixtures("eager")
def test_deleting_the_file_does_not_fail_the_solve(problems, path, monkeypatch):
    monkeypatch.setattr(marching, "_WORK_BETWEEN_PAUSES", 1e8)
    solution = cg.solve(
        problems.steering(),
        tol=1e-2,
        checkpoint=path,
        progress=lambda _: path.unlink(missing_ok=True),
    )
    assert_same(solution, cg.solve(problems.steering(), tol=1e-2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": 9}, "steps was 8 and is now 9"),
        ({"cells": 7}, r"cells was 6 .* and is now 7"),
        ({"cells": [-2, -1, -0.5, 0, 0.5, 1, 2]}, "cells was 6"),
        ({"tol": 0.1}, "tol was None and is now 0.1"),
        ({"interpolation": "linear"}, "interpolation was legendre2"),
        ({"truncation": "cell", "keep": [0]}, "truncation was .*; keep was"),
        ({"search": cg.Exhaustive(3)}, r"is now Exhaustive\(3\)"),
        ({"region": {"x": (0, 1)}}, "region was"),
        ({"effort": 2}, "effort was"),
    ],
)
def test_other_arguments_are_refused(problems, path, change, message):
    cg.solve(problems.steering(), checkpoint=path, **GRID)
    before = path.read_bytes()
    with pytest.raises(cg.ModelError, match=message):
        cg.solve(problems.steering(), checkpoint=path, **GRID | change)
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
@pytest.mark.parametrize(("maker", "first"), [("steering", 1.0), ("untraceable", "running")])
def test_another_problem_is_refused(problems, path, steps_taken, maker, first):
    make = getattr(problems, maker)
    for _ in range(2):
        cg.solve(make(first, 1.0), checkpoint=path, **GRID)
    assert sum(steps_taken) == GRID["steps"]
    before = path.read_bytes()
    with pytest.raises(cg.ModelError, match="different problem"):
        cg.solve(make(first, 1.0001), checkpoint=path, **GRID)
    assert path.read_bytes() == before


def test_other_files_are_refused_and_left_alone(problems, solution, path):
    cg.solve(problems.heat(), checkpoint=path, **GRID)
    with pytest.raises(ValueError, match="is a checkpoint, not a solution"):
        cg.load(path)
    good = path.read_bytes()
    solution.save(path)
    for content, message in [
        (path.read_bytes(), "is a solution, not a checkpoint"),
        (b"a year of notes", "is not a costogo checkpoint"),
        (good[:-1], "truncated"),
        (good[:50] + bytes([good[50] ^ 1]) + good[51:], "checksum"),
    ]:
        path.write_bytes(content)
        with pytest.raises(cg.ModelError, match=message):
            cg.solve(problems.heat(), checkpoint=path, **GRID)
        assert path.read_bytes() == content


def test_an_empty_file_is_a_fresh_start(problems, path):
    path.touch()
    solution = cg.solve(problems.heat(), checkpoint=path, **GRID)
    assert_same(solution, cg.solve(problems.heat(), **GRID))


def test_a_bad_path_fails_before_any_step(problems, tmp_path, steps_taken):
    for path, error in [
        (tmp_path / "absent" / "file", FileNotFoundError),
        (tmp_path, IsADirectoryError),
        (True, cg.ModelError),
    ]:
        with pytest.raises(error):
            cg.solve(problems.heat(), checkpoint=path, **GRID)
    assert not steps_taken


def test_a_killed_process_is_resumed(problems, path, steps_taken):
    arguments = {"cells": 8, "steps": 30}
    script = (
        "import sys, time, costogo, problems\n"
        "costogo.solver.fixed.marching._WORK_BETWEEN_PAUSES = 1\n"
        f"costogo.solve(problems.regulator(), **{arguments}, checkpoint=sys.argv[1],\n"
        "              progress=lambda share: time.sleep(600))"
    )
    with subprocess.Popen(
        [sys.executable, "-Bc", script, path], cwd=Path(__file__).parent
    ) as child:
        while not path.exists() and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    resumed = cg.solve(problems.regulator(), checkpoint=path, **arguments)
    assert 0 < sum(steps_taken) < arguments["steps"]
    assert_same(resumed, cg.solve(problems.regulator(), **arguments))
