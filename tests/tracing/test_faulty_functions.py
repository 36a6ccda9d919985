"""Mistakes that show only when a function is called, and the limits of tracing."""

import numpy as np
import pytest

import costogo as cg
from costogo.tracing import branches, graph

RANDOM = np.random.default_rng(0)
THREE = cg.Regimes(["a", "b", "c"])


def forgets_to_return(t, x, a):
    np.sin(x.s)


MISTAKES = [
    ({"running": forgets_to_return}, "running returned None.*`return`"),
    ({"running": lambda t, x, a: x.ss}, r"x\.ss does not exist.*Did you mean 's'"),
    ({"running": lambda t, x, a: a["uu"] if x.s == 1 else 0}, "Did you mean 'u'"),
    ({"running": lambda t, x, a, v: v.grad}, "Did you mean 'gradient'"),
    ({"running": lambda t, x, a: x.regime}, "regimes="),
    ({"running": lambda t, x, a: x**2}, r"running must give one number.*\(2,\)"),
    ({"running": lambda t, x, a: "1"}, "running must give real numbers"),
    ({"running": lambda t, x, a: x.s * 1j}, "running must give real numbers"),
    ({"running": lambda t, x, a: x[2]}, r"running raised IndexError.*faulty_functions.py:\d+"),
    ({"running": lambda t, x, a: [1, 2, 3][a.w]}, r"costogo\.select"),
    ({"running": lambda t, x, a: RANDOM.normal()}, "two different results"),
    ({"running": lambda t, x, a: t, "horizon": np.inf}, "running depends on t"),
    ({"running": lambda t, x, a: cg.select(x.regime, [1, 2]), "regimes": THREE}, "2 options"),
    ({"admissible": lambda t, x, a: a > 0}, r"admissible must give one.*np\.all"),
    ({"admissible": lambda t, x, a: a @ a - 1}, "true or false.*comparison"),
    ({"terminal": lambda x: np.max(x.s - 1, 0)}, r"np\.maximum"),
    ({"running": lambda t, x, a: x.regime == "bb", "regimes": THREE}, "Did you mean 'b'"),
    ({"running": lambda t, x, a: {"a": 1}[x.regime], "regimes": THREE}, "pick by name"),
    ({"drift": lambda t, x, a: {"s": 1, "y": 2}}, "a dict.*order of states"),
    ({"drift": lambda t, x, a: x.s}, "drift must give 2 numbers"),
    ({"diffusion": lambda t, x, a: 0.2 * x}, r"ambiguous.*np\.diag.*\[\[s1\], \[s2\]\]"),
    ({"diffusion": lambda t, x, a: [[1, 0], [x.s]]}, "rows of equal length"),
    ({"diffusion": lambda t, x, a: np.diag(x), "correlation": np.eye(3)}, "3 × 3.*2 columns"),
    ({"controls": {"u": (lambda t, x: x.y, 0)}}, "reversed.*Swap"),
    ({"jumps": cg.Jump(lambda t, x, a: x.s, lambda t, x, a: x)}, "rate cannot be negative"),
    ({"jumps": cg.Jump(1, lambda t, x, a: x.s)}, r"jumps\[0\]\.to must give 2 numbers"),
    ({"terminal": lambda x: np.inf if x.s < 0 else 0, "sense": "max"}, "write -np.inf"),
    ({"stopping": lambda t, x: -np.inf if t < 0.5 else 0}, "infinite gain.*write np.inf"),
]


@pytest.mark.parametrize(("terms", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_mistake_is_named(plane, terms, message):
    with pytest.raises(cg.ModelError, match=message):
        plane.trace(**terms)


def test_a_branch_that_raises_gives_nan_only_where_it_is_taken(plane):
    def running(t, x, a):
        if x.s == 1.5:
            raise ValueError("not here")
        return x.s

    program = plane.trace(running=running)
    (actual,) = plane.run(program, [program.structure["regimes"][0]["running"]])
    np.testing.assert_array_equal(actual, np.where(plane.x[0] == 1.5, np.nan, plane.x[0]))


def independent_ifs(count):
    return lambda t, x, a: sum(k if np.sin(k * x.s) > 0 else 0 for k in range(1, count + 1))


def test_too_many_branches_are_called_back(plane, monkeypatch):
    monkeypatch.setattr(branches, "MAX_PATHS", 32)
    assert not plane.check(independent_ifs(5)).callbacks
    with pytest.warns(cg.PerformanceWarning, match=r"(?s)more than 32 branches.*np\.where"):
        plane.check(independent_ifs(6))


def test_thresholds_on_one_number_do_not_multiply_branches(plane):
    edges = np.linspace(-2, 3, 41)
    assert not plane.check(lambda t, x, a: sum(e for e in edges if x.s > e)).callbacks


def test_too_large_a_graph_is_refused(plane, monkeypatch):
    monkeypatch.setattr(graph, "MAX_NODES", 500)
    with pytest.raises(cg.ModelError, match="more than 500 operations"):
        plane.trace(running=lambda t, x, a: sum(np.sin(k * x.s) for k in range(200)))
