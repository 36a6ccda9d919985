"""A write that is cut short leaves the previous file whole."""

import errno
import os
import signal
import time

import pytest

import costogo as cg

PREVIOUS = """
from pathlib import Path
from costogo.solver.fixed import checkpoint
from costogo.solver.fixed import marching

marching._WORK_BETWEEN_PAUSES = 1
checkpoint.SECONDS_BETWEEN_SAVES, checkpoint.SHARE_OF_TIME = 0, np.inf

def remember_and(fault):
    if not Path("previous").exists():
        Path("previous").write_bytes(Path("file").read_bytes())
        fault()

def write(fault):
    if sys.argv[1] == "save":
        small(steps=2).save("file")
        remember_and(fault)
        small().save("file")
    else:
        small(checkpoint="file", progress=lambda share: remember_and(fault))

def fill_the_disk():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, resource.RLIM_INFINITY))
"""
either_kind = pytest.mark.parametrize("kind", ["save", "checkpoint"])


def assert_whole(directory):
    assert (directory / "file").read_bytes() == (directory / "previous").read_bytes()


@either_kind
def test_a_full_disk_or_ctrl_c(run_alone, kind):
    code = """
def fail(error):
    def fsync(descriptor):
        raise error
    os.fsync = fsync

sync, limits = os.fsync, resource.getrlimit(resource.RLIMIT_FSIZE)
for fault, error in [
    (fill_the_disk, OSError),
    (lambda: fail(OSError(28, "No space left on device")), OSError),
    (lambda: fail(KeyboardInterrupt()), KeyboardInterrupt),
]:
    Path("previous").unlink(missing_ok=True)
    Path("file").unlink(missing_ok=True)
    with pytest.raises(error) as raised:
        write(fault)
    assert error is KeyboardInterrupt or raised.value.filename == os.path.abspath("file")
    assert sorted(os.listdir()) == ["file", "previous"]
    assert Path("file").read_bytes() == Path("previous").read_bytes()
    os.fsync = sync
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
"""
    assert_whole(run_alone(PREVIOUS + code, kind))


@either_kind
def test_a_kill_in_mid_write(run_alone, kind):
    code = """
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # the write that passes the limit is now fatal
write(fill_the_disk)
"""
    directory = run_alone(PREVIOUS + code, kind, status=-signal.SIGXFSZ)
    assert_whole(directory)
    if kind == "checkpoint":
        assert len(os.listdir(directory)) == 3
        run_alone("assert np.array_equal(small(checkpoint='file').values, small().values)")
        assert sorted(os.listdir(directory)) == ["file", "previous"]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_target_that_is_held_open_loses_no_finished_file(tmp_path, monkeypatch, refusals):
    """As on Windows."""
    problem = cg.Problem(states={"x": (0, 1)}, running=1, horizon=1)
    solution, path, replace, calls = (
        cg.solve(problem, cells=2, steps=1),
        tmp_path / "v",
        os.replace,
        [],
    )

    def held(*paths):
        calls.append(paths)
        if len(calls) <= refusals:
            raise PermissionError(errno.EACCES, "in use", str(paths[0]))
        replace(*paths)

    path.write_text("old")
    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    if refusals > 2:
        with pytest.raises(PermissionError, match="The new file is") as raised:
            solution.save(path)
        assert path.read_text() == "old"
        (path,) = set(tmp_path.iterdir()) - {path}
        assert path.name in str(raised.value)
    else:
        solution.save(path)
    assert cg.load(path).value(0, 0.5) == 1
