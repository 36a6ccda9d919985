"""The shapes that coefficients may take, whether they hold numbers or traced symbols."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from costogo.errors import ModelError
from costogo.model.checks import show

Shape = Literal["number", "vector", "matrix", "row"]


def conform(name: str, result: object, shape: Shape, states: int) -> NDArray[Any]:
    """`result` as an array of shape `()`, `(states,)` or `(states, q)`."""
    array = _as_array(name, result)
    if shape == "number":
        if array.size != 1:
            join = (
                "join them with np.all"
                if name.endswith("admissible")
                else "add them up with np.sum"
            )
            raise ModelError(
                f"{name} must give one number, but gave shape {array.shape}. Functions are "
                f"written for one point: pick a component by name, or {join}."
            )
        return array.reshape(())
    if array.ndim == 0 and states > 1 and isinstance(array.item(), int | float) and array == 0:
        return np.zeros(states if shape == "vector" else (states, 0))
    if shape == "matrix":
        return _matrix(name, array, states)
    if array.size != states or max(array.shape, default=1) != states:
        raise ModelError(
            f"{name} must give {states} number{'s' * (states > 1)}, one for each state, but gave "
            f"{_describe(array)}. Return a list in the order of states."
        )
    return array.reshape(states)


def row_of(name: str, result: object, row: int, count: int) -> NDArray[Any]:
    """One row of a matrix between regimes, with 0 on the diagonal."""
    array = _as_array(name, result)
    if array.shape not in ((), (count, count)):
        raise ModelError(
            f"{name} must give a {count} × {count} matrix, but gave shape {array.shape}. "
            "Return a row and a column for each regime."
        )
    entries = np.broadcast_to(array, (count, count))[row].copy()
    entries[row] = 0
    return np.asarray(entries)


def _matrix(name: str, array: NDArray[Any], states: int) -> NDArray[Any]:
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    if states == 1 and array.ndim < 2:
        return array.reshape(1, array.size)
    if array.ndim < 2:
        flat = ", ".join(f"s{i + 1}" for i in range(states))
        column = ", ".join(f"[s{i + 1}]" for i in range(states))
        raise ModelError(
            f"{name} must give a {states} × q matrix, but gave {_describe(array)}, which is "
            f"ambiguous. Write np.diag([{flat}]) for an independent Brownian motion on each "
            f"state, or [{column}] for one that they all share."
        )
    if array.ndim > 2 or len(array) != states:
        raise ModelError(
            f"{name} must give a {states} × q matrix, but gave shape {array.shape}. Return a row "
            "for each state, with a column for each Brownian motion."
        )
    return array


def _describe(array: NDArray[Any]) -> str:
    if array.ndim == 1:
        return f"a flat vector of {array.size}"
    return f"shape {array.shape}" if array.ndim else "a single number"


def _as_array(name: str, result: object) -> NDArray[Any]:
    if result is None:
        raise ModelError(f"{name} returned None instead of a value. Is a `return` missing?")
    if isinstance(result, Mapping):
        raise ModelError(
            f"{name} must give numbers, but gave a dict with the keys {show(list(result))}. "
            "Return a number, or a list in the order of states."
        )
    try:
        array = np.asarray(result)
    except ValueError:
        try:
            array = np.asarray(_unwrap(result))
        except ValueError:
            raise ModelError(
                f"{name} must give rows of equal length, but gave {show(result)}. "
                "Fill the gaps with zeros."
            ) from None
    if array.dtype.kind == "O":
        items = [item.item() if isinstance(item, np.ndarray) else item for item in array.flat]
        if all(isinstance(item, Real | np.bool_) for item in items):
            return np.array(items, dtype=object).reshape(array.shape)
    elif array.dtype.kind in "biuf":
        return array
    raise ModelError(
        f"{name} must give real numbers, but gave {show(result)}. "
        "Return a number, a list or an array."
    )


def _unwrap(result: object) -> object:
    """With one state `0.2 * x` is a vector of one, which stands for a number inside a list."""
    if isinstance(result, list | tuple):
        return [_unwrap(item) for item in result]
    if isinstance(result, np.ndarray) and np.asarray(result).size == 1:
        return np.asarray(result).item()
    return result
