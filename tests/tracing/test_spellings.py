"""However a function is spelt, its trace needs no callback and equals plain calls of it."""

import functools
import inspect
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy import exp, where
from scipy import special

import costogo as cg

pytestmark = pytest.mark.filterwarnings("error")

A = np.array([[0.5, -1.0], [0.0, 2.0]])
B = np.array([[1, 0], [3, 1]])
KNOTS, PRICES = np.linspace(0, 1, 9), np.cos(np.arange(9.0))
LEVELS = [3.0, 1, -4.5]
FRAME = pd.DataFrame({"day": KNOTS, "price": PRICES}, index=range(10, 19))
PARAMETERS = SimpleNamespace(rate=0.3, utility=lambda c: max(c, 0.1) ** 0.3)


def unpacked(t, x, a):
    (s, y), (u, w) = x, a
    return s * u - y / (1 + w)


def tiers(t, x, a):
    if x.s < -1:
        cost = 1
    elif x.s <= 0.5 and not a.u > 0:
        cost = x.y
    elif 0 < x.s < 2 or t == 0.5:
        cost = a.w**2
    else:
        return -x.s
    return cost * np.exp(t)


def narrow_branch(t, x, a):
    return 100.0 if x.s == 1.5 else x.s


def in_place(t, x, a):
    y = x.copy()
    y *= 2
    y[0] += a.u
    x[1] = 7.0
    total = t
    total += y @ x
    return total


def masked(t, x, a):
    y = np.array([x.s, a.u, t - 0.5])
    y[y < 0] = 0
    return y.sum()


def halving(t, x, a):
    s = x.s
    for _ in range(4):
        if s > 0.5:
            s = s / 2
    return s


def scaled(scale, t, x, a, shift=0):
    return scale * x.s + shift


def logged(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


@dataclass(frozen=True)
class Firm:
    cost: float

    @property
    def margin(self):
        return 1 - self.cost

    def output(self, capital):
        return min(capital, 2) ** 0.4

    def profit(self, t, x, a):
        return self.margin * self.output(x.y) - a.w

    def __call__(self, t, x, a):
        return -self.profit(t, x, a)


@dataclass
class Market:
    prices: np.ndarray

    def at(self, t):
        return self.prices[int(8 * t)]


GRID = np.outer(PRICES, 1 + KNOTS)
DATA = {"prices": PRICES, "market": Market(-PRICES), "more": SimpleNamespace(prices=KNOTS)}


def changes_a_copy(t, x, a):
    matrix = A.copy()
    matrix[0, 1] = x.s
    return a @ matrix @ x


NUMBERS = [
    changes_a_copy,
    unpacked,
    tiers,
    narrow_branch,
    in_place,
    masked,
    halving,
    logged(tiers),
    functools.partial(scaled, 2.5, shift=1),
    Firm(0.2),
    Firm(0.2).profit,
    lambda t, x, a: x["s"] + x[-1] + a[0] + len(x),
    lambda t, x, a: x @ A @ x + a.T @ B @ a + np.dot(x, a) + x.dot(x),
    lambda t, x, a: np.sum(a**2) + sum(x) + np.prod(x) + np.mean(x) + x.max() + np.min(a),
    lambda t, x, a: np.einsum("i,ij,j", x, A, a) + np.trace(np.outer(x, a)),
    lambda t, x, a: np.linalg.norm(x - [1, 2]) + np.linalg.norm([x.s, a.u], 1),
    lambda t, x, a: np.linalg.norm(x, np.inf) + np.hypot(*x) + np.arctan2(x.s, a.u),
    lambda t, x, a: np.linalg.solve(A, x) @ a + np.linalg.inv(A)[0] @ x,
    lambda t, x, a: np.linalg.solve([[x.y, t / 4], [t / 4, 2]], a) @ x,
    lambda t, x, a: np.linalg.inv(np.array([[t, 1], [2, x.y - 9]]))[0, 1],
    lambda t, x, a: np.linalg.det(np.array([[t, 1, 0], [2, x.y, a.u], [x.s, 1, 3]])),
    lambda t, x, a: max(x.s, 0) + min(a.u, a.w, t) + max([x.s, x.y]) + min(abs(z) for z in x),
    lambda t, x, a: max(0, np.log(x.s)) + min(x, key=abs),
    lambda t, x, a: sorted([x.s, a.u, t])[1] + np.argmax(x) + np.median([x.s, x.y, t]),
    lambda t, x, a: np.where(x.s > 0, np.log(x.s), -1) + where(a.u, 1, exp(t)),
    lambda t, x, a: np.where((x.s > 0) & ~(a.u < 0) | (t >= 0.5), 1, 2),
    lambda t, x, a: np.select([x.s < 0, x.s < 1], [a.u, a.w], default=t),
    lambda t, x, a: np.clip(x.s, -1, x.y) + np.clip(a, 0, None).sum() + x.s.clip(0, 1),
    lambda t, x, a: np.interp(t, KNOTS, PRICES) * x.y,
    lambda t, x, a: np.interp(x.s, FRAME.day, FRAME["price"], left=9, right=-9),
    lambda t, x, a: np.interp(x, [0, 1, 3], [2, -1, 5]).sum(),
    lambda t, x, a: np.interp(x.s, [0, 1, 2], [t, a.u, x.y]),
    lambda t, x, a: np.interp(x.s, KNOTS[:-1], PRICES[:-1], period=1),
    lambda t, x, a: cg.select(np.floor(8 * t), PRICES) + cg.select(x.s > 0, [x.y, a.u]),
    lambda t, x, a: cg.select(a.w, {2: 9.0, 0: 5.0, 1: t}) + cg.select(a[1:], LEVELS),
    lambda t, x, a: np.piecewise(x.s, [x.s < 1, x.s < 0], [np.sin, 2, lambda s: s * s]),
    lambda t, x, a: np.piecewise(x, [x < 1], [np.exp]).sum() + np.choose(int(a.w), [x.s, t, 2]),
    lambda t, x, a: GRID[int(8 * t), int(x.s)] + GRID[2, int(x.y)] + GRID[:2, int(x.y)] @ x,
    lambda t, x, a: PRICES[KNOTS.searchsorted(t)] + PRICES.take(int(x.y)),
    lambda t, x, a: DATA["prices"][int(8 * t)] + DATA["market"].prices[int(x.y)],
    lambda t, x, a: DATA["market"].at(t) + DATA["more"].prices[int(x.s)],
    lambda t, x, a: np.divide(x, a, out=np.zeros(2), where=a != 0).sum(),
    lambda t, x, a: np.count_nonzero(x > 1) + np.isin(a.w, [0, 1]) + np.linspace(t, x.s, 4)[1],
    lambda t, x, a: np.logical_and.reduce([x.s, t]) * 2.0 + np.maximum.reduce([x.s, t, 0]),
    lambda t, x, a: np.interp(np.sqrt(x.s), [0, 1], [t, 1]),
    lambda t, x, a: np.take(PRICES, np.searchsorted(KNOTS, t, side="right") - 1),
    lambda t, x, a: PRICES[int(8 * t)] * a.u + PRICES[int(x.s)] + LEVELS[int(a.w)],
    lambda t, x, a: np.array([5, 7, 9])[int(a.w)] + np.array([t, x.s, 1])[int(a.w)],
    lambda t, x, a: A[int(t > 0.5), 1] + B[int(x.s > 0)] @ x + x[int(a.u > 0)],
    lambda t, x, a: PRICES[np.floor(8 * t).astype(int)] + np.ones(2, dtype=int).sum(),
    lambda t, x, a: PRICES[np.searchsorted(KNOTS, t)] + np.digitize(x.s, [0, 1.5]),
    lambda t, x, a: FRAME.price.iloc[:2] @ x + x @ FRAME.price.to_numpy()[:2],
    lambda t, x, a: np.sum(FRAME.price.iloc[:2] * x),
    lambda t, x, a: (x.s > 0) * x.y + (1 - (a.u > 0)) * ~(x.y > 2),
    lambda t, x, a: np.sum(x > 1) + np.any(a > 0.5) * 2.0 + np.all(x > 1) + all(a < 1),
    lambda t, x, a: (x > 1).astype(float).sum() + np.heaviside(x.s, 0.5) + np.sign(a.u),
    lambda t, x, a: x.s // 0.3 + x.s % -0.7 + np.fmod(x.s, 0.4) + round(x.s) + round(x.y, 1),
    lambda t, x, a: x.s**3 + x.y**-2 + x.y**1.5 + x.y**a.u + 2**x.s + np.power(x.y, 1 / 3),
    lambda t, x, a: special.erf(x.s) + special.ndtr(a.u) + special.expit(x.s) + np.log10(x.y),
    lambda t, x, a: np.polyval([1, -2, 3], x.s) + np.polynomial.polynomial.polyval(t, [1, 2]),
    lambda t, x, a: np.exp(np.array([x.s, 1.0])).sum() + np.sin([t, 2]).sum(),
    lambda t, x, a: np.maximum(np.array([x.s, 0.3]), a).sum() + np.cumsum(x)[-1] + np.diff(x)[0],
    lambda t, x, a: np.float32(0.1) * x.s + np.int64(3) * a.u + (1 - (t > 0.5)),
    lambda t, x, a: np.var(x) + np.average(x, weights=[1, 3]) + np.isclose(x.s, 1),
    lambda t, x, a: np.nan_to_num(np.sqrt(x.s), nan=-3.0),
    lambda t, x, a: PARAMETERS.rate * PARAMETERS.utility(a.w),
    lambda t, x, a: np.array([x.s * a.u]),
    lambda *arguments: arguments[1].s,
]


def filled(t, x, a):
    result = np.zeros(2)
    result[0] = x.y
    result[1] -= np.sin(x.s)
    return result


def filled_like(t, x, a):
    result = np.empty_like(x)
    result[:] = a.u, 1
    return result


VECTORS = [
    filled,
    filled_like,
    lambda t, x, a: A @ x + B @ a,
    lambda t, x, a: (x.y, 0),
    lambda t, x, a: np.array([x.y, a.u], dtype=float),
    lambda t, x, a: -x[::-1] + np.ones(2) * t,
    lambda t, x, a: np.concatenate([x[1:], [a.u]]) + np.append(a[:1], t) + np.r_[t, x.s],
    lambda t, x, a: np.hstack([x.s, a.u]) + np.stack([t, x.y]) + np.roll(x, 1),
    lambda t, x, a: A @ x.reshape(2, 1),
    lambda t, x, a: x if t < 0.5 else [1, a.u],
    lambda t, x, a: np.where(x > 1, a, 0) + np.full(2, t),
    lambda t, x, a: np.cross([x.s, x.y, t], [a.u, 1, 0])[:2],
    lambda t, x, a: pd.DataFrame(A) @ x,
]

MATRICES = [
    lambda t, x, a: np.diag(0.2 * x),
    lambda t, x, a: np.diag([x.s, 0.3]),
    lambda t, x, a: [[x.s], [1]],
    lambda t, x, a: [[x.s, 0, t], [1, a.u, 0]],
    lambda t, x, a: x.y * np.eye(2),
    lambda t, x, a: x[:, None] * A,
    lambda t, x, a: np.diag(x) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]),
    lambda t, x, a: np.linalg.cholesky([[x.y, t / 2], [t / 2, 1]]),
    lambda t, x, a: np.column_stack([x, a]) + np.block([[t, 0], [0, x.s]]) + np.vstack([a, x]),
]


def spelling(function):
    if getattr(function, "__name__", "") == "<lambda>":
        return inspect.getsource(function).partition(":")[2].strip()[:50]
    return getattr(function, "__name__", type(function).__name__)


@pytest.mark.parametrize("function", NUMBERS, ids=spelling)
def test_numbers(plane, function):
    assert not plane.check(function).callbacks


@pytest.mark.parametrize("function", VECTORS, ids=spelling)
def test_vectors(plane, function):
    assert not plane.check(function, "drift").callbacks


@pytest.mark.parametrize("function", MATRICES, ids=spelling)
def test_matrices(plane, function):
    assert not plane.check(function, "diffusion").callbacks


def test_comparisons_add_up_as_in_python(plane):
    program = plane.trace(running=lambda t, x, a: (x.s > 0) + (x.s > 1) - (a.u > 0))
    (actual,) = plane.run(program, [program.structure["regimes"][0]["running"]])
    s, u = plane.x[0], plane.a[0]
    np.testing.assert_array_equal(actual, 1.0 * (s > 0) + (s > 1) - (u > 0))


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x, a: 1 if x.regime == "calm" else 5,
        lambda t, x, a: np.where(x.regime != "calm", 5, 1),
        lambda t, x, a: 1 + 4 * (x.regime in ("storm",)),
        lambda t, x, a: cg.select(x.regime, {"storm": 5, "calm": 1}),
        lambda t, x, a: cg.select(x.regime, pd.Series({"storm": 5, "calm": 1})),
    ],
    ids=spelling,
)
def test_a_regime_reads_by_name(plane, function):
    for names, expected in (["calm", "storm"], [1, 5]), (["storm", "calm"], [5, 1]):
        program = plane.trace(running=function, regimes=cg.Regimes(names))
        nodes = [regime["running"] for regime in program.structure["regimes"]]
        assert plane.run(program, nodes)[:, 0].tolist() == expected


@pytest.mark.parametrize("name", ["T", "size", "shape", "mean", "var", "real", "data", "dtype"])
def test_a_name_wins_over_numpys_attribute(plane, name):
    program = plane.trace(
        states={name: (-2, 3), "y": (0.5, 4)},
        running=lambda t, x, a: getattr(x, name) + np.mean(x) + x @ A @ x + np.diag(x)[1, 1],
    )
    (actual,) = plane.run(program, [program.structure["regimes"][0]["running"]])
    expected = [x[0] + x.mean() + x @ A @ x + x[1] for x in plane.x.T]
    np.testing.assert_allclose(actual, expected, atol=1e-13)
