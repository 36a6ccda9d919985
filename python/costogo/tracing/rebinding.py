"""Copies of the user's functions whose global names lead to proxies.

Python's `max` and NumPy's `array` cannot be overloaded, and patching them would be seen by other
threads. So the tracer runs a copy of the function; the original is never changed.
"""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import is_dataclass
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from costogo.tracing import batched, proxies, tables
from costogo.tracing.fallbacks import is_library

_NUMPY_FUNCTIONS = (np.ufunc, type(np.sum), type(np.array), FunctionType)
_NUMPY_MODULES = ("numpy", "numpy.linalg")


class Rebinder:
    """Makes the copies, each once.

    If `thorough`, arrays take symbols as items and as indices. That is for a second attempt,
    because not every library accepts such arrays.
    """

    def __init__(self, thorough: bool) -> None:
        self._thorough = thorough
        self._copies: dict[int, tuple[Any, Any]] = {}  # the original keeps its id in use

    def __call__(self, thing: Any) -> Any:
        if isinstance(thing, float | int | str | type):
            return thing
        if id(thing) not in self._copies:
            self._copies[id(thing)] = thing, self._rebound(thing)
        return self._copies[id(thing)][1]

    def _rebound(self, thing: Any) -> Any:
        if isinstance(thing, np.ndarray | list | tuple | dict | SimpleNamespace):
            return self._container(thing) if self._thorough else thing
        if isinstance(thing, ModuleType):
            library = thing.__name__.partition(".")[0]
            seen_through = library in ("numpy", "scipy", "math") or not is_library(thing.__name__)
            return _View(thing, self) if seen_through else thing
        if batched.is_law(thing):
            return _View(thing, self)
        if isinstance(thing, functools.partial):
            keywords = {name: self(value) for name, value in thing.keywords.items()}
            return functools.partial(self(thing.func), *map(self, thing.args), **keywords)
        if isinstance(thing, _NUMPY_FUNCTIONS) and (
            isinstance(thing, np.ufunc) or thing.__module__ in _NUMPY_MODULES
        ):
            return proxies.for_numpy(thing, self._thorough)
        if isinstance(thing, FunctionType):
            return thing if is_library(thing.__globals__.get("__name__")) else self._function(thing)
        if isinstance(thing, MethodType) and not is_library(thing.__module__):
            return MethodType(self(thing.__func__), self._instance(thing.__self__))
        if not callable(thing):
            # A class that was made by a call has the module of its maker.
            module = type(thing).__module__
            is_looked_into = self._thorough and (
                (module == "types" and is_dataclass(thing)) or not is_library(module)
            )
            has_fields = is_looked_into and (getattr(thing, "__dict__", None) or _slots(thing))
            return self._instance(thing) if has_fields else thing
        if batched.is_from_math(thing):
            return batched.for_math(thing)
        if not is_library(type(thing).__module__):
            return proxies.Proxy(thing, self(thing.__call__))
        return batched.for_scipy(thing)

    def _container(self, thing: Any) -> Any:
        """Parameters are often kept together, and tables among them."""
        self._copies[id(thing)] = thing, thing  # for one that holds itself
        if type(thing) is dict:
            return {key: self(value) for key, value in thing.items()}
        if type(thing) is SimpleNamespace:
            return SimpleNamespace(**self(vars(thing)))
        if isinstance(thing, tuple) and hasattr(thing, "_make"):
            return thing._make(map(self, thing))
        return tables.as_table(thing)

    def _function(self, function: FunctionType) -> FunctionType:
        originals = function.__closure__ or ()
        cells = tuple(CellType() for _ in originals)
        scope = {**proxies.BUILTINS, **function.__globals__}
        if self._thorough:
            scope.setdefault("int", tables.Int)
        copy = FunctionType(function.__code__, scope, function.__name__, None, cells)
        self._copies[id(function)] = function, copy  # before its names, which may lead back to it
        copy.__dict__.update(function.__dict__)
        copy.__defaults__ = tuple(map(self, function.__defaults__ or ()))
        copy.__kwdefaults__ = {k: self(v) for k, v in (function.__kwdefaults__ or {}).items()}
        for cell, original in zip(cells, originals, strict=True):
            with contextlib.suppress(ValueError):  # a variable that is not yet assigned
                cell.cell_contents = self(original.cell_contents)
        for name in function.__globals__.keys() & _names(function.__code__):
            scope[name] = self(scope[name])
        return copy

    def _instance(self, instance: Any) -> Any:
        """A shallow copy of a user's object, whose attributes and methods are rebound too."""
        kind: Any = type(instance)
        is_plain = kind.__new__ is object.__new__ and not hasattr(kind, "__del__")
        if not is_plain:
            return instance
        key = -id(instance)  # apart from the proxy of an object that is callable
        if key not in self._copies:
            copy = object.__new__(kind if hasattr(instance, "__dict__") else _with_a_dict(kind))
            self._copies[key] = instance, copy
            for slot in _slots(instance):
                with contextlib.suppress(AttributeError):  # one that is not yet assigned
                    slot.__set__(copy, self(slot.__get__(instance)))
            if not hasattr(copy, "__dict__"):
                return copy
            for base in reversed(kind.__mro__[:-1]):
                for name, member in vars(base).items():
                    vars(copy).pop(name, None)
                    if isinstance(member, FunctionType) and not name.startswith("__"):
                        vars(copy)[name] = MethodType(self(member), copy)
            fields = getattr(instance, "__dict__", {})
            vars(copy).update({name: self(value) for name, value in fields.items()})
        return self._copies[key][1]


class _View:
    """A module or a SciPy law whose attributes are rebound as they are read."""

    def __init__(self, original: Any, rebind: Rebinder) -> None:
        self._original = original
        self._rebind = rebind

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = self._rebind(getattr(self._original, name))
        return found

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._rebind(self._original(*args, **kwargs))


def _slots(instance: Any) -> list[Any]:
    members = (member for base in type(instance).__mro__ for member in vars(base).values())
    return [member for member in members if isinstance(member, MemberDescriptorType)]


@functools.cache
def _with_a_dict(kind: type) -> type:
    """For the rebound methods of an object that has only slots; else its own class."""
    if any("__init_subclass__" in vars(base) for base in kind.__mro__[:-1]):
        return kind  # a subclass might be entered in a registry of the user's
    return type(kind.__name__, (kind,), {"__module__": kind.__module__})


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
