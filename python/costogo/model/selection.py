"""Picking one of several options by an index that may be traced."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import known_name, listing, show
from costogo.model.regimes import RegimeIndex


def select(index: Any, options: Any) -> Any:
    """`options[index]`, for an index that is `x.regime`, a `Choice` control or a comparison.

    `options` is a list, or a dict whose keys are 0, 1, ... or the names of the regimes.

    Example:
        >>> import costogo as cg
        >>> cg.select(1, [0.1, 0.4])
        0.4
    """
    if isinstance(index, np.ndarray) and np.asarray(index).size == 1:
        index = np.asarray(index).item()
    if not isinstance(index, Real | np.bool_):
        raise ModelError(
            f"The index of select must be one number, but got {show(index)}. "
            "Write select(x.regime, [first, second]), say."
        )
    return _pick(index, _listed(options, index.names if isinstance(index, RegimeIndex) else ()))


def _pick(index: Any, options: list[Any]) -> Any:
    if hasattr(index, "pick_from"):  # a traced index
        return index.pick_from(options)
    if not 0 <= index < len(options):
        raise ModelError(
            f"select got the index {show(index)}, but {len(options)} options. "
            "Give one option for each value of the index, counted from 0."
        )
    return options[int(index)]


def _listed(options: Any, regimes: tuple[str, ...]) -> list[Any]:
    if hasattr(options, "iloc"):  # pandas: by its labels if they are the regimes, else by row
        by_name = regimes and set(options.index) == set(regimes)
        return list(np.asarray(options.loc[list(regimes)] if by_name else options))
    if isinstance(options, Mapping):
        return _by_key(options, regimes)
    if isinstance(options, str | set | frozenset) or not np.iterable(options):
        raise ModelError(f"The options of select must be a list, but got {show(options)}.")
    return list(options)


def _by_key(options: Mapping[Any, Any], regimes: tuple[str, ...]) -> list[Any]:
    keys: Any = range(len(options))
    if regimes and all(isinstance(key, str) for key in options):
        for key in options:
            known_name("select", key, regimes, "regime")
        keys = regimes
    if set(options) != set(keys):
        raise ModelError(
            f"The options of select must have the keys {listing(keys)}, but got "
            f"{show(list(options))}. Give one for each value of the index."
        )
    return [options[key] for key in keys]
