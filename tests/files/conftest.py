import json
import runpy
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

import pytest

import costogo as cg
from costogo.engine import Subdomain
from costogo.solver.fixed import checkpoint, marching


@pytest.fixture(scope="session")
def problems():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("problems.py"))))


@pytest.fixture(scope="session")
def solution(problems):
    return cg.solve(problems.everything(), cells=8, steps=6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


class Dissected:
    """A file, taken apart and put together as the manual describes, without costogo."""

    def __init__(self, path):
        data = path.read_bytes()
        self.magic, self.version, self.kind, start, _ = struct.unpack_from("<8sI4sQQ", data)
        self.tiles, self.index = data[36:start], json.loads(data[start:])

    def write(self, path, text=None):
        text = text or json.dumps(self.index).encode()
        start = 36 + len(self.tiles)
        head = struct.pack("<8sI4sQQ", self.magic, self.version, self.kind, start, len(text))
        path.write_bytes(head + struct.pack("<I", zlib.crc32(head + text)) + self.tiles + text)


@pytest.fixture
def dissect():
    return Dissected


@pytest.fixture
def eager(monkeypatch):
    """Solves pause after each step, and save at each pause."""
    monkeypatch.setattr(marching, "_WORK_BETWEEN_PAUSES", 1)
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0.0)
    monkeypatch.setattr(checkpoint, "SHARE_OF_TIME", float("inf"))


@pytest.fixture
def interrupt():
    """Solves until the given pause, and no further."""

    def solve(pauses, problem, **arguments):
        shares = []

        def progress(share):
            shares.append(share)
            if len(shares) == pauses:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            cg.solve(problem, progress=progress, **arguments)

    return solve


@pytest.fixture
def steps_taken(monkeypatch):
    """A list that gains the number of steps of each march."""
    taken, march = [], Subdomain.march

    def counted(self, times, *arguments):
        taken.append(len(times) - 1)
        march(self, times, *arguments)

    monkeypatch.setattr(Subdomain, "march", counted)
    return taken
