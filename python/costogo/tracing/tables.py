"""Arrays, lists and an `int` with which `prices[int(365 * t)]` can be traced."""

from typing import Any

import numpy as np

from costogo.tracing.array_functions import searchsorted, take
from costogo.tracing.symbols import Symbol, SymbolArray, holds_symbols, symbol_array


class _Array(np.ndarray):
    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(one, Symbol) for one in keys):
            return super().__getitem__(key)
        if not all(isinstance(one, Symbol | int | np.integer | slice) for one in keys):
            return np.asarray(self)[key]  # which ends the trace
        rest = np.asarray(self)[tuple(slice(None) if isinstance(k, Symbol) else k for k in keys)]
        kept = [one for one in keys if isinstance(one, Symbol | slice)]
        axes = [axis for axis, one in enumerate(kept) if isinstance(one, Symbol)]
        rest = np.moveaxis(rest, axes, range(len(axes)))
        return _at(rest, [one for one in keys if isinstance(one, Symbol)])

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        """A copy is usually made in order to change it."""
        plain = np.asarray(self).copy(*args, **kwargs)
        return symbol_array(plain) if plain.dtype == np.float64 else plain.view(_Array)

    def searchsorted(self, v: Any, *args: Any, **kwargs: Any) -> Any:
        search: Any = searchsorted if holds_symbols(v) else np.searchsorted
        return search(np.asarray(self), v, *args, **kwargs)

    def take(self, indices: Any, *args: Any, **kwargs: Any) -> Any:
        pick: Any = take if holds_symbols(indices) else np.take
        return pick(np.asarray(self), indices, *args, **kwargs)


def _at(table: Any, indices: list[Symbol]) -> Any:
    """`table[indices]` for its first axes, as one look-up for each number of the result."""
    shape, item_shape = table.shape[: len(indices)], table.shape[len(indices) :]
    flat = indices[0].position_in(shape[0])
    for index, length in zip(indices[1:], shape[1:], strict=True):
        within = index.position_in(length)
        within = np.where((within >= 0) & (within < length), np.floor(within), np.nan)
        flat = np.floor(flat) * length + within
    columns = table.reshape(int(np.prod(shape)), -1).T
    items = [flat.pick_from(list(column)) for column in columns]
    return symbol_array(items).reshape(item_shape) if item_shape else items[0]


class _List(list[Any]):
    def __getitem__(self, key: Any) -> Any:
        return key.index_into(self) if isinstance(key, Symbol) else super().__getitem__(key)


class _Tuple(tuple[Any, ...]):
    def __getitem__(self, key: Any) -> Any:
        return key.index_into(self) if isinstance(key, Symbol) else super().__getitem__(key)


def as_table(thing: Any) -> Any:
    """A plain array, list or tuple as one that takes a symbol for an index."""
    if type(thing) is np.ndarray:
        return thing.view(_Array)
    if type(thing) is list:
        return _List(thing)
    return _Tuple(thing) if type(thing) is tuple else thing


class _LikeInt(type):
    def __call__(cls, *args: Any) -> Any:
        if len(args) == 1 and isinstance(args[0], Symbol | SymbolArray):
            return np.trunc(args[0].item())
        return int(*args)

    def __instancecheck__(cls, thing: object) -> bool:
        return isinstance(thing, int)


class Int(metaclass=_LikeInt):
    """Stands in for `int`, as a function, as a type and as a dtype."""

    dtype = np.dtype(int)
