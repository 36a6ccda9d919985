"""Proxies for `math.exp` or a SciPy spline, which are called back on whole batches of points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from costogo.tracing.array_functions import each
from costogo.tracing.elementwise import Elementwise
from costogo.tracing.fallbacks import may_catch_exceptions
from costogo.tracing.proxies import Proxy
from costogo.tracing.symbols import Symbol, holds_symbols, node_of, numeric

_SPLINES = {"PPoly", "BPoly", "BSpline", "UnivariateSpline", "interp1d"}
_OF_A_LAW = {"pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "pmf"}
_MATH_IN_NUMPY = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot", "fabs")},
    **{name: name for name in ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt")},
    "pow": "power",
}


def for_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of `math`, called back on whole batches in its NumPy form if it has one."""
    name = function.__name__
    if name not in (*_MATH_IN_NUMPY, "erf", "erfc"):
        return function

    def call(*args: Any) -> Any:
        if not holds_symbols(args):
            return function(*args)
        if name in _MATH_IN_NUMPY:
            ufunc, spelling = getattr(np, _MATH_IN_NUMPY[name]), f"np.{_MATH_IN_NUMPY[name]}"
        else:
            import scipy.special

            ufunc, spelling = getattr(scipy.special, name), f"scipy.special.{name}"
        if len(args) != ufunc.nin:
            return function(*args)
        items = [np.asarray(arg).item() for arg in args]
        return _called_back(ufunc, f"math.{name}", f"Write {spelling} in its place.", items, ())

    return call


def for_scipy(thing: Any) -> Any:
    """A spline, or a method of a law, that is called back on whole batches."""
    owner = getattr(thing, "__self__", None)
    if _is_a(thing, _SPLINES):
        name, remedy = type(thing).__name__, "Tabulate it finely, and use np.interp."
    elif is_law(owner) and thing.__name__ in _OF_A_LAW:
        name = f"scipy.stats' {thing.__name__}"
        remedy = "Use scipy.special.ndtr, a formula in NumPy, or np.interp on a table."
    else:
        return thing

    def call(*args: Any, **kwargs: Any) -> Any:
        given = [*args, *kwargs.values()]
        if not holds_symbols(given):
            return thing(*numeric(args), **kwargs)
        return each(lambda *items: _called_back(thing, name, remedy, items, tuple(kwargs)), *given)

    return Proxy(thing, call)


def is_law(thing: object) -> bool:
    return _is_a(thing, {"rv_generic", "rv_frozen"})


def is_from_math(thing: object) -> bool:
    return getattr(thing, "__self__", None) is math


def _called_back(function: Any, name: str, remedy: str, items: Any, keywords: Any) -> Any:
    tracer = next((item.tracer for item in items if isinstance(item, Symbol)), None)
    if tracer is None:
        first = len(items) - len(keywords)
        return float(function(*items[:first], **dict(zip(keywords, items[first:], strict=True))))
    if may_catch_exceptions():  # a batch cannot send one of its points to the handler
        tracer.refuse(f"{name} cannot be traced", remedy)
    tracer.note(f"{name} cannot be traced", remedy)
    nodes = [node_of(tracer, item) for item in items]
    guard = tracer.on_this_path()
    # A ufunc never raises, but a spline may outside the branch that calls it.
    guarded = not isinstance(function, np.ufunc) and guard not in tracer.graph.constants
    callback = Elementwise(tracer.label, function, keywords, guarded)
    return Symbol(tracer, tracer.graph.call(callback, 1, [guard] * guarded + nodes)[0])


def _is_a(thing: object, names: set[str]) -> bool:
    """Like `isinstance` for SciPy's classes, without importing them."""
    return any(c.__name__ in names and c.__module__[:5] == "scipy" for c in type(thing).__mro__)
