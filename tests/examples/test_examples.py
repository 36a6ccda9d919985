"""Each example runs as a user would run it, and prints numbers that are known independently."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from costogo import gallery
from costogo.engine import Ranks

EXAMPLES = Path(__file__).parents[2] / "examples"


def known(case):
    return [(point.value, case.tol) for point in case.known]


def butterfly(price, least, greatest):
    return [(price, 0), (least, 1e-3), (greatest, 1e-3)]


# Every number that is printed, in order, with its tolerance; None for one that is not checked.
EMPTY, HALF, FULL = known(gallery.gas_storage())
PRINTED = {
    "merton": [None, (-0.96618, 1e-4), (-0.96618, 1e-5), (0.48, 0.01), (0.48, 0), (0, 1e-4)],
    "uncertain_volatility": [
        *butterfly(90, 1.74485, 3.66659),
        *butterfly(100, 2.29768, 4.88154),
        *butterfly(110, 1.20489, 2.87495),
    ],
    "gas_storage": [None, EMPTY, None, HALF, None, FULL, (EMPTY[0], 5e-3)],
    "aircraft_pitch": [(0.21180, 1e-2), (3.56717, 1e-2), (-0.32910, 1e-2)],
    # The Greeks and the boundary are those of a fine binomial tree.
    "american_put": [(6.0904, 2e-3), (-0.4111, 1e-3), (0.0230, 5e-4), (80.9, 0.5)],
    "saving": [(-178.680, 0.05), (0.10788, 1e-3), (-128.046, 0.05), (0.17349, 1e-3)],
    # By the scheme of benches/upwind.py on 4,001 and 8,001 nodes, extrapolated.
    "aiyagari": [(0.032874, 3e-5), (4.4373, 2e-3), None],
    # By Gaussian quadrature between the dates; and by SciPy, from the 21 ordinary equations.
    "swing": [(3.338942, 1e-3), (12.469632, 1e-3), (12.47, 0.35)],
    "market_maker": [(66.100758, 1.5e-3), (0.847033, 2e-3), (0.537684, 2e-3)],
    # By a search over open-loop paths; and by tangents and an arc.
    "collision": [(-1.566, 0.05), (0.201, 0.05)],
    "obstacles": [(3.347, 0.1), (3.347, 0.05)],
    "switching": [(gallery.plant_switching().exact(0, 0), 1e-3), (0.5504, 0.02), (-0.5504, 0.02)],
    "merton_jumps": [(4.391246, 2e-3), (3.24125, 2e-3)],
    "exchange_rate": [None, (-1.59707, 2e-3), None, (-2.57837, 2e-3)],
    "liquidation": [(1 / np.tanh(1), 2e-3), (1 / np.tanh(1), 1e-2), None, (np.inf, 0)],
}


@pytest.mark.filterwarnings("error::costogo.AccuracyWarning", "error::costogo.PerformanceWarning")
@pytest.mark.parametrize("name", PRINTED)
def test_example(name, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    # Other tests run beside this one, and threads that share a core wait for each other.
    monkeypatch.setattr(Ranks, "default_threads", lambda ranks: 1)
    picture = tmp_path / "picture.png"
    monkeypatch.setattr(sys, "argv", [name, str(picture)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    plt.close("all")
    numbers = re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?|\binf\b", capsys.readouterr().out)
    assert len(numbers) >= len(PRINTED[name])
    for number, expected in zip(numbers, PRINTED[name], strict=False):
        assert expected is None or float(number) == pytest.approx(expected[0], abs=expected[1])
    assert plt.imread(picture).std() > 0


def test_every_example_is_listed_and_tested():
    names = {path.stem for path in EXAMPLES.glob("*.py")}
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\]\((\w+)\.py\)", index)) == names | {"cluster"}
    assert set(PRINTED) == names - {"cluster"}  # that one needs MPI
