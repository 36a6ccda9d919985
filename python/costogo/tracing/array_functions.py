"""Traceable forms of the NumPy functions that are more than arithmetic on objects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from costogo.tracing import linear_algebra
from costogo.tracing.merging import merge
from costogo.tracing.symbols import (
    Symbol,
    holds_symbols,
    node_of,
    numeric,
    objects,
    refuse,
    symbol,
    symbol_array,
    wrap,
)

_LONGEST_SCAN = 8  # a longer table is searched by bisection, as a staircase for np.interp


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """A function of single items, broadcast over arrays."""
    return wrap(np.frompyfunc(function, len(arrays), 1)(*map(objects, arrays)))


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    def one(test: Any, a: Any, b: Any) -> Any:
        if not isinstance(test, Symbol):
            return a if test else b
        tracer = test.tracer
        return symbol(
            tracer, merge(tracer.graph, test.node, node_of(tracer, a), node_of(tracer, b))
        )

    return each(one, condition, if_true, if_false)


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kwargs: Any) -> Any:
    x = wrap(objects(x))
    if np.ndim(condlist) == np.ndim(x):
        condlist = [condlist]
    pieces = [f(x, *args, **kwargs) if callable(f) else f for f in funclist]
    result = pieces.pop() if len(pieces) == len(condlist) + 1 else 0.0
    for condition, piece in zip(condlist, pieces, strict=True):  # the last that holds wins
        result = where(condition, piece, result)
    return result


def choose(a: Any, choices: Any) -> Any:
    def one(index: Any, *options: Any) -> Any:
        return index.pick_from(options) if isinstance(index, Symbol) else options[int(index)]

    return each(one, a, *choices)


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a = symbol_array(a)
    for bound, limit in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        if bound is not None:
            a = limit(a, bound)
    return a


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is not None:
        knots = np.mod(np.asarray(xp, dtype=float), abs(period))
        order = np.argsort(knots)
        order = np.concatenate([order[-1:], order, order[:1]])
        knots = knots[order] + np.r_[-abs(period), np.zeros(len(knots)), abs(period)]
        return interp(x % abs(period), knots, objects(fp)[order])
    xp, fp = objects(xp), objects(fp)
    if holds_symbols([xp, fp]) or len(xp) == 1:
        result = fp[-1]
        for k in reversed(range(len(xp) - 1)):
            slope = np.divide(fp[k + 1] - fp[k], xp[k + 1] - xp[k])
            result = where(x < xp[k + 1], fp[k] + slope * (x - xp[k]), result)
        result = where(x < xp[0], fp[0], result)
        if len(xp) > 1:
            result = where(x != x, x, result)
    else:
        result = each(_on_table(xp.astype(float), fp.astype(float)), x)
    if left is not None:
        result = where(x < xp[0], left, result)
    return result if right is None else where(x > xp[-1], right, result)


def _on_table(knots: Any, values: Any) -> Callable[[Any], Any]:
    np.interp(0.0, knots, values)  # raises NumPy's own error for a malformed table

    def one(item: Any) -> Any:
        if not isinstance(item, Symbol):
            return np.interp(item, knots, values)
        if not (np.isfinite(knots).all() and (np.diff(knots) >= 0).all()):
            item.tracer.refuse(
                "np.interp has a table that is not finite and increasing, where NumPy's own "
                "result means nothing",
                "Sort the table.",
            )
        graph = item.tracer.graph
        start = graph.table(np.concatenate([knots, values]))
        return Symbol(item.tracer, graph.node("interp", item.node, start, len(knots)))

    return one


def rounded(a: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    near = abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)
    return np.logical_or(np.logical_and(near, np.isfinite(b)), np.equal(a, b))


def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    if not holds_symbols(a) and (np.diff(np.asarray(a, dtype=float)) < 0).any():
        refuse(v, "np.searchsorted has a table that is not sorted", "Sort the table.")
    if len(a) > _LONGEST_SCAN and not holds_symbols(a) and np.isfinite(a).all():
        edges = np.asarray(a, dtype=float)
        if side == "left":
            return len(edges) - searchsorted(-edges[::-1], np.negative(v), "right")
        return interp(v, np.repeat(edges, 2), np.repeat(np.arange(len(edges) + 1), 2)[1:-1])
    beyond = np.greater_equal if side == "left" else np.greater  # a NaN sorts last
    return sum(where(beyond(edge, v), 0.0, 1.0) for edge in a)


def take(a: Any, indices: Any) -> Any:
    items = list(objects(numeric(a)).flat)

    def one(index: Any) -> Any:
        return index.index_into(items) if isinstance(index, Symbol) else items[int(index)]

    return each(one, indices)


def nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    x, largest = wrap(objects(x)), np.finfo(float).max
    above = where(x == np.inf, largest if posinf is None else posinf, x)
    return where(x != x, nan, where(x == -np.inf, -largest if neginf is None else neginf, above))


def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if not (np.diff(np.asarray(bins, dtype=float)) >= 0).all():
        raise TypeError("np.digitize is traced only for increasing bins")
    return searchsorted(bins, x, "left" if right else "right")


def _isin(element: Any, test_elements: Any) -> Any:
    return each(lambda item: np.any(symbol_array(test_elements) == item), element)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    shares = symbol_array(np.linspace(0, 1, num, endpoint))
    points = np.multiply.outer(shares, np.subtract(stop, start)) + start
    if endpoint and num > 1:
        points[-1] = stop
    return points


def _sinc(x: Any) -> Any:
    return where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


TRACEABLE: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: where,
    np.select: select,
    np.piecewise: piecewise,
    np.choose: choose,
    np.clip: clip,
    np.interp: interp,
    np.linalg.norm: linear_algebra.norm,
    np.linalg.cholesky: linear_algebra.cholesky,
    np.linalg.det: linear_algebra.det,
    np.linalg.inv: linear_algebra.inv,
    np.linalg.solve: linear_algebra.solve,
    np.nan_to_num: nan_to_num,
    np.digitize: digitize,
    np.round: rounded,
    np.around: rounded,
    np.isclose: isclose,
    np.searchsorted: searchsorted,
    np.take: take,
    np.sinc: _sinc,
    np.isin: _isin,
    np.linspace: _linspace,
    np.count_nonzero: lambda a, axis=None: np.sum(where(a, 1.0, 0.0), axis),
    np.fix: np.trunc,
}
