"""What some ranks write, any other number of them can read."""

import runpy
import shutil
from pathlib import Path

from numpy.testing import assert_array_equal

import costogo as cg

HERE = Path(__file__).parent
mpirun = runpy.run_path(str(HERE.parent / "parallel" / "conftest.py"))["mpirun"]


def test_three_ranks_write_and_two_or_one_read(problems, tmp_path, steps_taken, mpirun):
    def launch(ranks, task):
        done = mpirun(ranks, HERE / "on_ranks.py", task, tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr

    launch(3, "write")
    shutil.copy(tmp_path / "finite.subdomain", tmp_path / "alone.subdomain")
    content = bytearray((tmp_path / "finite").read_bytes())
    content[2**16 + 8] ^= 1  # in the first tile, which starts at a page
    (tmp_path / "damaged").write_bytes(content)
    launch(2, "read")

    finished = cg.solve(problems.heat(), tol=0.03, checkpoint=tmp_path / "tol.subdomain")
    assert_array_equal(finished.values, cg.load(tmp_path / "tol").values)
    resumed = cg.solve(
        problems.regulator(), cells=(9, 6), steps=8, checkpoint=tmp_path / "alone.subdomain"
    )
    assert_array_equal(resumed.values, cg.load(tmp_path / "finite").values)
    assert sum(steps_taken) == 5
