"""What a traced function finds in place of `max`, `np.array` and their kin.

Each proxy acts as the original unless it is given symbols.
"""

import builtins
from collections.abc import Callable
from typing import Any

import numpy as np

from costogo.tracing.array_functions import TRACEABLE, where
from costogo.tracing.fallbacks import UsageError
from costogo.tracing.symbols import (
    REPLACEMENTS,
    Symbol,
    cast,
    holds_symbols,
    symbol_array,
    wrap,
)
from costogo.tracing.tables import as_table

REPLACEMENTS.update(TRACEABLE)

_EXTREMES = {np.max: "max", np.amax: "max", np.min: "min", np.amin: "min"}
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
_CREATORS = (*_CONVERTERS, np.zeros, np.ones, np.empty, np.full, np.eye, np.identity, np.diag)


class Proxy:
    """Calls `call`, and reads as `original` in every other way."""

    def __init__(self, original: Any, call: Callable[..., Any]) -> None:
        self._original = original
        self._call = call

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def _extreme(original: Callable[..., Any], beats: np.ufunc) -> Callable[..., Any]:
    """Python's `min` or `max` without a branch for each comparison."""

    def extreme(*args: Any, **kwargs: Any) -> Any:
        items = list(args[0]) if len(args) == 1 else list(args)
        plain = all(isinstance(item, (Symbol, int, float, np.number, np.ndarray)) for item in items)
        if kwargs or not plain or not holds_symbols(items):
            return original(items, **kwargs)
        best = items[0]
        for item in items[1:]:
            best = where(beats(item, best), item, best)
        return best

    return extreme


def _isinstance(thing: Any, kinds: Any) -> bool:
    """A symbol stands for a float, and must take the branch that a float would."""
    return isinstance(np.float64(0) if isinstance(thing, Symbol) else thing, kinds)


BUILTINS = {
    "min": _extreme(builtins.min, np.less),
    "max": _extreme(builtins.max, np.greater),
    "isinstance": _isinstance,
}


def for_numpy(function: Callable[..., Any], thorough: bool) -> Proxy:
    """A NumPy function that also sees the symbols inside lists.

    If `thorough`, the arrays that it creates can be filled with symbols, and indexed by them.
    """

    def call(*args: Any, **kwargs: Any) -> Any:
        if any(function is f for f in _CONVERTERS) and args and holds_symbols(args[0]):
            dtype = kwargs.pop("dtype", args[1] if len(args) > 1 else None)
            array = wrap(function(args[0], dtype=object, **kwargs))
            is_kept = dtype is None or np.dtype(dtype) == np.float64
            return array if is_kept else wrap(cast(array, dtype))
        has_axis = len(args) == 2 and args[1] is not None
        if function in _EXTREMES and has_axis and isinstance(args[0], Symbol):
            name = _EXTREMES[function]
            raise UsageError(f"np.{name}(a, b) takes b for an axis. Write np.{name}imum(a, b).")
        if function is not np.block:
            args = tuple(map(_as_symbols, args))
        if function in TRACEABLE and holds_symbols(args):
            return wrap(TRACEABLE[function](*args, **kwargs))
        result = wrap(function(*args, **kwargs))
        if thorough and function in _CREATORS and getattr(result, "dtype", None) == np.float64:
            return symbol_array(result)
        return as_table(result) if thorough else result

    proxy = Proxy(function, call)
    if isinstance(function, np.ufunc):
        for method in ("reduce", "accumulate", "outer"):
            setattr(proxy, method, for_numpy(getattr(function, method), thorough))
    return proxy


def _as_symbols(value: Any) -> Any:
    if isinstance(value, list | tuple) and holds_symbols(value):
        try:
            return wrap(np.array(value))
        except ValueError:  # pieces of unequal length, as np.concatenate takes
            return value
    return wrap(value)
