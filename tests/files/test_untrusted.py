"""Whatever a file holds, opening it gives a solution that can be used, or a `ValueError`."""

import base64
import contextlib
import os
import pickle
import random
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import costogo as cg
from costogo.engine import resources

ROUNDS = int(os.environ.get("COSTOGO_FUZZ_ROUNDS", "300"))
REALS = [0.0, -1.0, 0.5, 3.0, 1e-320, 1e-300, 1e300, 1.7e308, np.inf, -np.inf, np.nan]
INTEGERS = [0, 1, 2, 3, 7, -1, 2**16, 2**31, 2**62, 2**64]
WORDS = [
    "",
    "inf",
    "nan",
    "call",
    "state",
    "size",
    "value",
    "interp",
    "periodic",
    "dirichlet",
    "\ud800",
]
ANYTHING = [None, True, [], {}, [[]], *REALS, *INTEGERS, *WORDS]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


def mutate(index, chance):
    """Changes one thing, mostly to another of its kind, which gets past more checks."""
    parent, key = chance.choice(list(places(index)))
    old = parent[key]
    if chance.random() < 0.15:
        parent[key] = chance.choice(ANYTHING)
    elif chance.random() < 0.05:
        del parent[key]
    elif isinstance(old, dict) and "data" in old:
        numbers = np.frombuffer(base64.b64decode(old["data"])).copy()
        if len(numbers):
            numbers[chance.randrange(len(numbers))] = chance.choice(REALS)
        old["data"] = base64.b64encode(numbers.tobytes()).decode()
    elif isinstance(old, list):
        parent[key] = chance.choice([old[1:], old + old[-1:], old[::-1], []])
    else:
        kinds = {int: [*INTEGERS, *range(30)], float: REALS, str: WORDS, bool: [not old]}
        parent[key] = chance.choice(kinds.get(type(old), ANYTHING))


def use(solution):
    x = np.array([axis[len(axis) // 3] for axis in solution.nodes])
    regime = 0 if solution.values.ndim > len(x) else None
    assert repr(solution)
    assert str(solution.report)
    for query in ("value", "hessian", "policy", "stops", "switches_to", "intervention"):
        with contextlib.suppress(ValueError):
            getattr(solution, query)(0, x, regime)
    with contextlib.suppress(ValueError):
        solution.simulate(x, paths=3, seed=0, regime=regime, steps=2)


def plane():
    problem = cg.Problem(
        states={"x": (0, 1), "y": (0, 1)},
        controls={"a": cg.Choice([0, 1]), "b": (0, 1)},
        admissible=lambda t, x, a: a.a + a.b < 1.5,
        drift=lambda t, x, a: [a.a - a.b, np.interp(x.x, [0, 1], [1, 2])],
        diffusion=np.eye(2) / 5,
        running=lambda t, x, a, v: x.y + v.gradient[0] / 100,
        discount=1,
        jumps=cg.Jump(1, lambda t, x, a, z: x + z, stats.multivariate_normal([0, 0], 0.01)),
        boundary={"x": (cg.Dirichlet(0), cg.Open()), "y": cg.Periodic()},
        horizon=np.inf,
    )
    return cg.solve(problem, cells=2, dt=0.2, search=cg.Exhaustive(3))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["everything", "plane"])
def test_a_changed_index_with_a_right_checksum(solution, path, tmp_path, dissect, name):
    (solution if name == "everything" else plane()).save(original := tmp_path / "original")
    opened = 0
    for seed in range(ROUNDS):
        file = dissect(original)
        mutate(file.index, random.Random(seed))
        file.write(path)
        try:
            loaded = cg.load(path, threads=1)
        except cg.ModelError as error:
            assert path.name in str(error)
        else:
            use(loaded)
            opened += 1
    assert 0.05 < opened / ROUNDS < 0.6


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(("horizon", "time"), [(1.0, {"steps": 4}), (np.inf, {"dt": 0.2})])
def test_a_changed_checkpoint(problems, path, tmp_path, dissect, interrupt, horizon, time):
    problem, arguments = problems.steering(horizon), {"cells": 3, "threads": 1} | time
    interrupt(2, problem, checkpoint=(original := tmp_path / "original"), **arguments)
    resumed = 0
    for seed in range(ROUNDS // 5):
        file = dissect(original)
        mutate(file.index, random.Random(seed))
        file.write(path)
        with contextlib.suppress(cg.ModelError):
            resumed += np.isfinite(cg.solve(problem, checkpoint=path, **arguments).values).all()
    assert 0 < resumed < ROUNDS // 10


def test_every_altered_byte_and_every_cut_is_noticed(problems, path):
    cg.solve(problems.heat(), cells=2, steps=1).save(path)
    good = path.read_bytes()

    def assert_refused():
        with pytest.raises(ValueError, match=r"damaged|not a costogo|newer"):
            cg.load(path)

    with path.open("r+b", buffering=0) as file:
        for k in reversed(range(len(good))):
            file.seek(k)
            file.write(bytes([good[k] ^ 1 << k % 8]) + good[k + 1 :])
            assert_refused()
        for k in reversed(range(len(good))):
            file.seek(0)
            file.write(good[:k])
            file.truncate()
            assert_refused()


def test_messages_name_the_cause(solution, path, dissect):
    with pytest.raises(FileNotFoundError):
        cg.load(path)
    with pytest.raises(ValueError, match="not an ordinary file"):
        cg.load(path.parent)
    solution.save(path)
    good, file = path.read_bytes(), dissect(path)
    for content, message in [(good[:-9], "truncated"), (good + b"\n", "too long")]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            cg.load(path)
    for text in (b"[" * 100_000, b"\xff", b"1" * 100_000):
        file.write(path, text)
        with pytest.raises(ValueError, match="damaged"):
            cg.load(path)
    file.version = 3
    file.write(path)
    with pytest.raises(ValueError, match=r"version 3.*upgrade costogo"):
        cg.load(path)


def test_a_pickle_is_not_run(path, tmp_path):
    class Mark:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "mark"),)

    path.write_bytes(pickle.dumps(Mark()))
    with pytest.raises(ValueError, match="not a costogo solution"):
        cg.load(path)
    assert not (tmp_path / "mark").exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs pipes")
def test_a_pipe_is_neither_waited_for_nor_replaced(solution, path):
    os.mkfifo(path)
    for function in (cg.load, solution.save):
        with pytest.raises(ValueError, match="ordinary file"):
            function(path)
    assert path.is_fifo()


def test_a_small_file_cannot_claim_a_huge_grid(problems, path, dissect):
    cg.solve(problems.regulator(), cells=2, steps=1).save(path)
    file, cells = dissect(path), 100_000
    for axis, end in zip(file.index["scheme"]["edges"], (2, 1), strict=True):
        edges = np.linspace(-end, end, cells + 1)
        axis.update(shape=[cells + 1], data=base64.b64encode(edges.tobytes()).decode())
    values = file.index["values"]
    values["shape"][1:3] = values["tiles"][0]["stop"] = [2 * cells + 1] * 2
    file.write(path)
    with pytest.raises(ValueError, match="tiles that lie within it"):
        cg.load(path)


def test_a_file_too_large_for_the_memory_is_refused(solution, path, monkeypatch):
    solution.save(path)
    monkeypatch.setattr(resources, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "free_memory", lambda processes: 1000)
    with pytest.raises(ValueError, match=r"too large.*needs about .* 1\.0 kB is free"):
        cg.load(path)


def test_a_small_program_that_would_compile_to_a_huge_one(solution, path, dissect):
    solution.save(path)
    file = dissect(path)
    structure = file.index["scheme"]["program"]["structure"]
    nodes = structure["nodes"]
    nodes += [["sin", k - 1] for k in range(len(nodes), 30_000)]
    structure["regimes"][0]["jumps"] = [{"rate": 29_999, "to": [29_999]}] * 5000
    file.write(path)
    with (
        mock.patch.object(resources, "free_memory", return_value=8e9),
        pytest.raises(ValueError, match=r"too large\. Compiling"),
    ):
        cg.load(path)
