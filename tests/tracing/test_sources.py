"""A NaN that stands for the user's exception is reported as that exception."""

import math
import pickle
import threading

import numpy as np
import pytest

import costogo as cg
from costogo.tracing import trace


def fragile(s):
    if s == 1:
        raise LookupError(f"no tariff for {s:g}")
    return s


def sources(**terms):
    problem = {"states": {"s": (0, 1)}, "controls": {"u": (0, 1)}, "horizon": 1}
    program = trace(cg.Problem(**problem | terms))
    assert not program.callbacks
    return program.sources


def asserting(t, x, a):
    assert x.s < 1
    return x.s


def forgetful(t, x, a):
    if x.s < 1:
        return x.s


SIZES = ([0, 1], [0.999, 0.001])
RAISING = [
    ("running", {"running": lambda t, x, a: fragile(x.s * a.u)}),
    ("drift", {"drift": lambda t, x, a, v: fragile(x.s) * v.value}),
    ("terminal", {"terminal": lambda x: fragile(x.s)}),
    ("control bound", {"controls": {"u": (0, lambda t, x: fragile(x.s))}}),
    ("jump destination", {"jumps": cg.Jump(1, lambda t, x, a, z: fragile(x.s * z), SIZES)}),
    ("intervention cost", {"impulse": cg.Impulse({"q": (0, 1)}, 0, lambda t, x, z: fragile(z.q))}),
]


@pytest.mark.parametrize(("name", "terms"), RAISING, ids=[name for name, _ in RAISING])
def test_the_exception_comes_back_only_where_its_branch_is_taken(name, terms):
    kept = sources(**terms)
    kept.raise_at(name, math.nan, 0.25, [0.5], [0.5], 0)
    kept.raise_at("discount", math.nan, 0.25, [1.0], [1.0], 0)
    with pytest.raises(cg.ModelError, match=r"LookupError: no tariff for 1 .* x\.s=1") as raised:
        kept.raise_at(name, math.nan, 0.25, [1.0], [1.0], 0)
    assert isinstance(raised.value.__cause__, LookupError)


TABLE = np.arange(4.0)


@pytest.mark.parametrize(
    ("running", "message"),
    [
        (asserting, r"AssertionError.*test_sources\.py:\d+\) at t=0\.25, x\.s=1, a\.u=0\.5"),
        (forgetful, r"returned None.*x\.s=1"),
        (lambda t, x, a: TABLE[int(4 * x.s)], "IndexError: index 4"),
    ],
)
def test_other_ways_to_fail(running, message):
    with pytest.raises(cg.ModelError, match=f"(?s){message}"):
        sources(running=running).raise_at("running", math.nan, 0.25, [1.0], [0.5], 0)


def test_a_pickled_program_leaves_the_functions_behind():
    lock = threading.Lock()  # which cannot be pickled
    kept = sources(running=lambda t, x, a: lock and fragile(x.s))
    pickle.loads(pickle.dumps(kept)).raise_at("running", math.nan, 0, [1.0], [1.0], 0)
