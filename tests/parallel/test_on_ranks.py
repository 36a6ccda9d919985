"""The checks under `on_ranks/`, on real ranks. Launches are slow, so each runs many."""

import functools
import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "on_ranks"
CHECKS = [
    f"{path.stem}.{name}"
    for path in sorted(FOLDER.glob("*.py"))
    for name in re.findall(r"^def (check_\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
]
RANKS = {"grids": (1, 2, 3, 4), "features": (2,), "manners": (3,)}
RUNS = [(ranks, check) for check in CHECKS for ranks in RANKS[check.partition(".")[0]]]
RUNS += [(4, "features.check_all_terms_at_once"), (3, "features.check_gather_in_many_messages")]
RUNS += [(ranks, f"{check}:split") for ranks, check in RUNS if ranks in (2, 4)]


@pytest.fixture(scope="module")
def launch(mpirun):
    @functools.cache
    def run(ranks):
        return mpirun(ranks, FOLDER / "main.py", *(check for n, check in RUNS if n == ranks))

    return run


@pytest.mark.parametrize(("ranks", "check"), RUNS)
def test_on_ranks(launch, ranks, check):
    process = launch(ranks)
    lines = (json.loads(line) for line in process.stdout.splitlines() if line.startswith("{"))
    failures = {line["check"]: line["failures"] for line in lines}
    assert check in failures, process.stderr
    assert not failures[check], "\n".join(failures[check])
