"""Checks of a coefficient, which is a function or a constant that stands for one."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from costogo.errors import ModelError
from costogo.model.checks import float_array, read_only, show
from costogo.model.shapes import Shape, conform

Coefficient: TypeAlias = Callable[..., Any] | ArrayLike


def coefficient(
    name: str,
    value: Any,
    parameters: str,
    shape: Shape | None = "number",
    states: int = 1,
    *,
    infinite: bool = False,
) -> Any:
    """A function that takes `parameters`, such as "t, x", or a private copy of a constant.

    A `shape` of None leaves the shape to be checked once the number of states is known.
    """
    if callable(value):
        check_signature(name, value, parameters)
        return value
    if isinstance(value, list | tuple) and any(map(callable, value)):
        raise ModelError(
            f"{name} must be one function of ({parameters}), but got a list that holds functions. "
            f"Join them in one: `lambda {parameters}: ...`."
        )
    array = float_array(f"{name}, unless it is a function of ({parameters}),", value)
    if np.isnan(array).any() or (np.isinf(array).any() and not infinite):
        wanted = "free of NaN" if infinite else "finite"
        raise ModelError(f"{name} must be {wanted}, but got {show(value)}. Check its inputs.")
    if shape is not None:
        array = conform(name, array, shape, states)
    return float(array) if array.ndim == 0 else read_only(array)


def reads_previous_step(function: Callable[..., Any], parameters: str) -> bool:
    """Whether a function of `(t, x, a)` has a further parameter `v` that is ours to fill."""
    signature = _signature(function)
    if signature is None or "v" not in signature.parameters or "a" not in parameters:
        return False
    v = signature.parameters["v"]
    position = list(signature.parameters).index("v")
    further = v.kind is v.KEYWORD_ONLY or position >= len(parameters.split(","))
    # `lambda t, x, a, v=v: ...` binds a variable of the user's own.
    ours = v.default is v.empty or v.default is None
    return further and ours and v.kind in (v.KEYWORD_ONLY, v.POSITIONAL_OR_KEYWORD)


def accepts(function: Callable[..., Any], parameters: str) -> bool:
    """Whether the function can be called with `parameters`, as far as its signature tells."""
    count = len(parameters.split(","))
    if isinstance(function, np.ufunc):
        return function.nin == count
    signature = _signature(function)
    if signature is None:
        return True
    keywords = {"v": None} if reads_previous_step(function, parameters) else {}
    try:
        signature.bind(*range(count), **keywords)
    except TypeError:
        return False
    return True


def check_signature(name: str, function: Callable[..., Any], parameters: str) -> None:
    if not accepts(function, parameters):
        further = ", or further a parameter named v" if "a" in parameters else ""
        raise ModelError(
            f"{name} must be a function of ({parameters}){further}, but got one of "
            f"{_signature(function) or 'other arguments'}. Write `lambda {parameters}: ...`, even "
            "if some are unused, and bind anything else with functools.partial."
        )
    # Arguments go by position, and with one state such a swap would give numbers all the same.
    signature = _signature(function)
    names = list(signature.parameters)[: len(parameters.split(","))] if signature else []
    if "t" in names[1:] and "x" in names:
        raise ModelError(
            f"{name} must be a function of ({parameters}) in that order, but got one of "
            f"({', '.join(names)}). Put t first."
        )


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        # A decorator may change the parameters, so the wrapper's own come first.
        own = inspect.signature(function, follow_wrapped=False)
        if any(p.kind is p.VAR_POSITIONAL for p in own.parameters.values()):
            return inspect.signature(function)
    except (TypeError, ValueError):
        try:
            return inspect.signature(function)
        except (TypeError, ValueError):
            return None
    return own
