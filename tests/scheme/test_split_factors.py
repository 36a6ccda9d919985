"""Which sub-steps the graph makes of a model."""

import numpy as np
import pytest
from scipy import stats

import costogo as cg
from costogo import gallery
from costogo.engine import Mesh, Scheme
from costogo.engine.scheme import Splitting
from costogo.engine.step import most_jumps
from costogo.tracing import trace


def factors(problem):
    """Each as the axes that it reads, its controls, and `j` for jumps; halves are in brackets."""
    program = trace(problem)
    mesh = Mesh(tuple(program.box), program.periodic, "linear", "cell")
    words = []
    for one in Scheme(program, mesh, None, 8, splitting=Splitting(3, 0.0)).factors:
        word = "".join(program.state_names[k] for k in one.axes)
        word += "".join(program.control_names[j] for j in one.controls) + "j" * one.only_jumps
        words.append(word if one.share == 1 else f"({word})")
    return " ".join(words)


def plane(**changes):
    arguments = {
        "states": {"x": (-1, 1), "y": (-1, 1)},
        "controls": {"U": (-1, 1), "W": (-1, 1)},
        "drift": lambda t, x, a: a,
        "diffusion": np.eye(2),
        "running": lambda t, x, a: np.exp(-t) * (a @ a + x @ x) / 2,
        "horizon": 1,
    }
    return cg.Problem(**arguments | changes)


UNCONTROLLED = {"controls": {}, "drift": lambda t, x, a: -x, "running": None}
JUMP = cg.Jump(1.0, lambda t, x, a, z: [x.x, x.y + z], stats.norm())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "(y) (x) xU yW (x) (y)"),
        (UNCONTROLLED, "x y"),
        (UNCONTROLLED | {"jumps": [JUMP], "diffusion": None}, "(y) (x) yj (x) (y)"),
        ({"correlation": [[1, 0.5], [0.5, 1]]}, "(y) (xy) xU yW (xy) (y)"),
        ({"running": lambda t, x, a: (a.U + a.W) ** 2}, "(y) (x) xyUW (x) (y)"),
        ({"admissible": lambda t, x, a: a @ a <= 1}, "(y) (x) xyUW (x) (y)"),
        ({"discount": lambda t, x, a: a.U**2}, "(y) (x) (yW) xU (yW) (x) (y)"),
        ({"diffusion": lambda t, x, a: np.diag([a.U, 1])}, "(y) (xU) yW (xU) (y)"),
        ({"drift": lambda t, x, a: [a.U + x.y, a.W]}, "(y) (x) (yW) xU (yW) (x) (y)"),
        ({"drift": lambda t, x, a: [a.U + x.y, a.W], "diffusion": None}, "xyUW"),
        ({"drift": lambda t, x, a, v: [a.U * v.value, a.W]}, "(y) (x) (yW) xyU (yW) (x) (y)"),
        ({"boundary": {"x": cg.Constraint()}}, "(y) (xU) yW (xU) (y)"),
    ],
)
def test_the_sub_steps(changes, expected):
    assert factors(plane(**changes)) == expected


def test_a_search_is_of_one_control_in_any_number_of_states():
    words = factors(gallery.cole_hopf(6).problem).split()
    assert words[6:12] == [f"x{k}m{k}" for k in range(1, 7)] and len(words) == 18


@pytest.mark.parametrize("mean", [0, 1e-5, 0.1, 3, 2000])
def test_a_sub_step_holds_nearly_all_jumps_and_few_more(mean):
    most = most_jumps(mean)
    assert most >= 2 and stats.poisson.sf(most, mean) <= 1e-6 * mean
    assert most <= 3 or stats.poisson.sf(most - 2 - mean // 1000, mean) > 1e-6 * mean
