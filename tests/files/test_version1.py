"""Files of format version 1, which every later version must open. Never write them again."""

import base64
import shutil
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import costogo as cg

FILES = Path(__file__).with_name("version1")
# At x = 0, 0.5, 1, 1.5 and 2, as the solution had them before it was saved.
RECORDED = {
    "calm": [0.16289189, 0.16289189, 0.21289189, 0.16289189, 0.3],
    "wild": [0.15938439, 0.15938439, 0.20938439, 0.15938439, 0.3],
}


def test_the_solution():
    solution = cg.load(FILES / "solution.costogo")
    assert (solution.report.cells, solution.report.steps, solution.error) == ((8,), 10, None)
    for regime, values in RECORDED.items():
        assert_allclose(solution.value(0, np.linspace(0, 2, 5), regime), values, atol=1e-8)
        assert_allclose(solution.policy(0.5, [0.3, 1.1], regime), 0.5, atol=1e-6)
        assert_array_equal(solution.stops(0, [1, 2], regime), [False, True])
        assert_allclose(solution.intervention(0, [0.1, 1], regime), [[1], [np.nan]], atol=0.02)
    paths = solution.simulate(1.0, regime="calm", paths=1000, seed=0, steps=20)
    assert abs(paths.mean - RECORDED["calm"][2]) < 0.02


def test_the_checkpoint(problems, path, steps_taken):
    shutil.copyfile(FILES / "checkpoint.costogo", path)
    solution, x = cg.solve(problems.heat(), cells=16, steps=8, checkpoint=path), np.arange(1.0, 3)
    assert_allclose(solution.value(0, x), x**2 + 0.01, atol=1e-10)
    assert sum(steps_taken) == 5


def test_the_manual_is_enough_to_read_what_is_written_today(solution, path, dissect):
    solution.save(path)
    file = dissect(path)
    assert (file.magic, file.version, file.kind) == (b"\x89COSTOGO", 2, b"SOLN")
    times = np.frombuffer(base64.b64decode(file.index["times"]["data"]), "<f8")
    assert_allclose(times, np.linspace(0, 1, 7))
    values = np.frombuffer(file.tiles, "<f8").reshape(file.index["values"]["shape"])
    assert_array_equal(-values[0], solution.values)
