"""The arguments `x`, `a` and `v`: vectors that also read by name."""

from functools import lru_cache
from typing import Any

import numpy as np

from costogo.model.checks import listing, suggest
from costogo.model.regimes import RegimeIndex
from costogo.tracing.fallbacks import UsageError
from costogo.tracing.symbols import SymbolArray

_item = np.ndarray.__getitem__


class UnknownName(UsageError, AttributeError):
    """A misspelt name. It is an `AttributeError` too, so that `hasattr` works."""


class _Named(np.ndarray):
    _letter: str
    _names: tuple[str, ...]
    _python_floats: bool
    _integers: frozenset[int]
    """The positions that read as `int`, so that they can index a table."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._names:
                raise _unknown(self._letter, key, self._names)
            key = self._names.index(key)
        item = _item(self, key)
        if not isinstance(item, float):
            return item
        if self._integers and np.arange(len(self))[key] in self._integers and np.isfinite(item):
            return round(item)
        return float(item) if self._python_floats else item

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise _unknown(self._letter, name, self._names)

    def __float__(self) -> float:
        return float(np.asarray(self).item())

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain.view(type(self)) if plain.ndim else plain[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))


def _without_names(self: Any, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    plain = [np.asarray(arg) if isinstance(arg, _Named) else arg for arg in args]
    return function._implementation(*plain, **kwargs)


def point_class(
    letter: str,
    names: tuple[str, ...],
    regime: RegimeIndex | None,
    traced: bool,
    python_floats: bool,
    integers: tuple[str, ...] = (),
) -> type:
    """An array class with a property for each name, which wins over NumPy's `T` or `size`."""
    # Equal indices of different regimes must not share a class.
    key = None if regime is None else (int(regime), regime.names)
    return _point_class(letter, names, key, traced, python_floats, integers)


@lru_cache(maxsize=256)
def _point_class(
    letter: str,
    names: tuple[str, ...],
    regime: tuple[int, tuple[str, ...]] | None,
    traced: bool,
    python_floats: bool,
    integers: tuple[str, ...],
) -> type:
    members: dict[str, Any] = {"_letter": letter, "_names": names, "_python_floats": python_floats}
    members["_integers"] = frozenset(map(names.index, integers))
    read = _Named.__getitem__ if python_floats or integers else _item
    for position, name in enumerate(names):
        if not name.startswith("__") and name not in members:
            members[name] = property(lambda self, position=position: read(self, position))  # type: ignore[misc]
    if regime is not None:
        members["regime"] = RegimeIndex(*regime)
    if not traced and any(hasattr(np.ndarray, name) for name in names):
        members["__array_function__"] = _without_names
    return type("Point", (SymbolArray, _Named) if traced else (_Named,), members)


class PreviousStep:
    """The argument `v`: the value of the previous step at `x`, and its derivatives."""

    def __init__(self, value: Any, gradient: Any, hessian: Any) -> None:
        self.value = value
        self.gradient = gradient
        self.hessian = hessian

    def __getattr__(self, name: str) -> Any:
        raise _unknown("v", name, ("value", "gradient", "hessian"))


def _unknown(letter: str, name: str, names: tuple[str, ...]) -> UnknownName:
    has = f"{letter} has {listing(names)}." if names else "No controls were given."
    hint = " Give the problem regimes=." if (letter, name) == ("x", "regime") else ""
    return UnknownName(f"{letter}.{name} does not exist: {has}{suggest(name, names) or hint}")
