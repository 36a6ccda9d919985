"""What `Problem` accepts, and how it refuses the rest."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import costogo as cg
from costogo.tracing import trace

LINE = {"states": {"wealth": (0, 1)}, "horizon": 1}
PLANE = {"s": (0, 1), "y": (0, 1)}

MISTAKES = [
    ({"difusion": 1}, "no argument 'difusion'. Did you mean 'diffusion'"),
    ({"volatility": 1}, "Did you mean 'diffusion'"),
    ({"states": {"s": np.linspace(0, 1, 5)}}, "a pair.*cells="),
    ({"states": {"s": cg.Interval(0, 1, periodic=True)}}, r"Periodic\(\)"),
    ({"horizon": np.timedelta64(1, "D")}, "horizon must be a number"),
    ({"drift": lambda x, t, a: x}, r"in that order.*\(x, t, a\)"),
    ({"drift": [lambda t, x, a: 1]}, "one function"),
    ({"states": PLANE, "drift": pd.Series({"y": 1, "s": 2})}, "labelled 'y', 's'"),
    ({"stopping": False}, "value of stopping now"),
    ({"states": None}, "states is required"),
    ({"states": [(0, 1)]}, "states must be a dict"),
    ({"states": {}}, "1 to 6 entries"),
    ({"states": dict.fromkeys("abcdefg", (0, 1))}, "1 to 6 entries, but got 7"),
    ({"states": {"s": (2, 1)}}, r"states\['s'\].*Write \(1.0, 2.0\)"),
    ({"states": {"s": (1, 1)}}, "some width"),
    ({"states": {"s": (0, np.nan)}}, "high end of states.*NaN"),
    ({"states": {"s": (0, np.inf)}}, "must be finite"),
    ({"states": {"s": (0, 1, 2)}}, "a pair"),
    ({"states": {"s": ("0", "1")}}, "must be a number"),
    ({"horizon": None}, "horizon is required"),
    ({"horizon": 0}, "horizon must be a positive"),
    ({"horizon": np.nan}, "horizon.*NaN"),
    ({"horizon": np.inf, "terminal": 1}, "terminal.*never be paid"),
    ({"sense": "maximise"}, "sense.*Did you mean 'max'"),
    ({"sense": "minimize"}, "sense.*Did you mean 'min'"),
    ({"controls": {"u": (1, 0)}}, r"controls\['u'\].*Write \(0.0, 1.0\)"),
    ({"controls": {"u": (0, np.nan)}}, "high bound of controls.*NaN"),
    ({"controls": {"u": (0, None)}}, "np.inf for no bound"),
    ({"controls": {"u": [0, 1, 2]}}, "Choice"),
    ({"controls": {"u": (0, lambda x: x)}}, r"function of \(t, x\)"),
    ({"drift": lambda x, a: 0}, r"drift must be a function of \(t, x, a\).*\(x, a\)"),
    ({"drift": lambda t, x, a, w: 0}, "parameter named v"),
    ({"terminal": lambda t, x: 0}, r"terminal must be a function of \(x\)"),
    ({"drift": [1, 2]}, "drift must give 1 number"),
    ({"running": "x**2"}, "running.*real numbers"),
    ({"discount": np.nan}, "discount must be finite"),
    ({"admissible": False}, "always false"),
    ({"states": PLANE, "diffusion": [1, 2]}, "ambiguous"),
    ({"correlation": 0.5}, r"square matrix.*\[\[1, rho\]"),
    ({"correlation": [[1, 0.5], [0.4, 1]]}, "symmetric"),
    ({"correlation": [[0.04, 0], [0, 0.09]]}, "covariance"),
    ({"correlation": [[1, np.nan], [np.nan, 1]]}, "from -1 to 1"),
    ({"correlation": 1.9 * np.eye(3) - 0.9}, "positive semi-definite"),
    ({"correlation": np.eye(2), "diffusion": 1}, "2 × 2, but diffusion has 1 column"),
    ({"boundary": {"welth": cg.Open()}}, "Did you mean 'wealth'"),
    ({"boundary": "reflect"}, "Did you mean 'Reflecting'"),
    ({"boundary": (cg.Periodic(), cg.Open())}, "both faces"),
    ({"boundary": cg.Dirichlet}, "without its value"),
    ({"boundary": 0}, "boundary must be Open"),
    ({"regimes": ["a", "b"]}, r"costogo\.Regimes"),
    ({"regimes": cg.Regimes(["a"]), "states": {"regime": (0, 1)}}, "Rename"),
    ({"jumps": [1.0]}, "list of Jump"),
    ({"impulse": {"q": (0, 1)}}, r"costogo\.Impulse"),
]


@pytest.mark.parametrize(("changes", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_mistake_is_refused_at_once(changes, message):
    with pytest.raises(cg.ModelError, match=message):
        cg.Problem(**{**LINE, **changes})


def test_other_spellings_state_the_same_problem():
    plain = cg.Problem(
        states={"s": (0.0, 1.0), "y": (-2.0, 2.0)},
        controls={"u": cg.Interval(0.0, 1.0), "mode": cg.Choice([0.0, 1.0, 2.0])},
        drift=lambda t, x, a: [0.0, 2.0],
        diffusion=[[1.0, 0.0], [0.0, 0.5]],
        correlation=[[1.0, 0.5], [0.5, 1.0]],
        horizon=2.0,
        sense="max",
        boundary={"s": (cg.Reflecting(), cg.Reflecting())},
    )
    other = cg.Problem(
        states=pd.DataFrame({"s": [0, 1], "y": [-2, 2]}),
        controls={"u": np.array([0, 1]), "mode": cg.Choice(range(3))},
        drift=np.arange(4)[::2],
        diffusion=np.diag(np.float32([1, 0.5])),
        correlation=pd.DataFrame([[1, 0.5], [0.5, 1]]),
        horizon=np.int64(2),
        sense="MAX",
        boundary={"s": "reflecting", "y": cg.Open},
    )
    assert trace(other).fingerprint() == trace(plain).fingerprint()


def test_a_problem_cannot_be_changed():
    states, drift = {"s": [0, 1]}, np.array([2.0])
    problem = cg.Problem(states=states, drift=drift, horizon=1)
    states["s"][1] = drift[0] = 9
    assert (problem.states["s"], problem.drift[0]) == ((0, 1), 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.horizon = 2
    with pytest.raises(TypeError):
        problem.states["s"] = (0, 2)
    assert (problem.replace(horizon=3).horizon, problem.horizon) == (3, 1)


@pytest.mark.parametrize(
    "clone", [lambda p: pickle.loads(pickle.dumps(p)), copy.deepcopy, cg.Problem.replace]
)
def test_a_problem_with_lambdas_is_copied_whole(clone):
    rate = 0.3
    problem = cg.Problem(
        **LINE,
        controls={"u": (0, lambda t, x: x.wealth)},
        drift=lambda t, x, a: rate * np.sin(a.u),
        boundary=cg.Dirichlet(lambda t, x: t),
        regimes=cg.Regimes(["off", "on"], rates=1, switching=2),
        jumps=[cg.Jump(1, lambda t, x, a, z: x + z, stats.norm(0, 0.1))],
        impulse=cg.Impulse({"q": (0, 1)}, lambda t, x, z: x + z, 1),
    )
    assert trace(clone(problem)).fingerprint() == trace(problem).fingerprint()
    assert "Interval(0.0, <lambda>)" in repr(clone(problem))
