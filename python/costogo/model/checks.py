"""Checks of arguments. Each returns the value in its plain form, or raises `ModelError`."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.errors import ModelError

Floats = NDArray[np.float64]

# What other books and tools call the same things.
_SYNONYMS = {
    "horizon": "t maturity expiry",
    "running": "cost reward utility",
    "terminal": "payoff final",
    "diffusion": "volatility sigma noise",
    "drift": "mu dynamics",
    "controls": "actions",
    "admissible": "constraint constraints",
    "rate": "intensity",
    "reflecting": "neumann",
    "dirichlet": "absorbing",
    "min": "inf",
    "max": "sup",
}

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80


def show(value: object) -> str:
    """A short one-line spelling of a value, for a message."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    return " ".join(_brief.repr(value).split())


def suggest(word: object, allowed: Iterable[str]) -> str:
    """' Did you mean ...?' for the nearest allowed word, or '' if none is near."""
    by_lower = {name.lower(): name for name in allowed}
    meant = [name for name, others in _SYNONYMS.items() if str(word).lower() in others.split()]
    near = [name for name in meant if name in by_lower]
    near = near or difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.55)
    near = near or [name for name in by_lower if str(word).lower().startswith(name)]
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def listing(words: Iterable[str]) -> str:
    """The words, quoted and separated by commas."""
    return ", ".join(repr(word) for word in words)


def option(name: str, value: object, allowed: Iterable[str]) -> str:
    """The allowed word that `value` spells, in any letter case."""
    words = list(allowed)
    if isinstance(value, str):
        for word in words:
            if word.lower() == value.strip().lower():
                return word
    raise ModelError(
        f"{name} must be one of {listing(words)}, but got {show(value)}.{suggest(value, words)}"
    )


def known_name(name: str, key: object, allowed: Iterable[str], kind: str = "state") -> str:
    """`key`, which the argument `name` uses as the name of a state (or another `kind`)."""
    words = list(allowed)
    if isinstance(key, str) and key in words:
        return key
    raise ModelError(
        f"{name} names {show(key)}, which is not a {kind}; use one of {listing(words)}."
        f"{suggest(key, words)}"
    )


def no_unknown_keywords(owner: str, unknown: Iterable[str], allowed: Iterable[str]) -> None:
    """Refuse the first of the `unknown` keyword arguments of `owner`."""
    words = list(allowed)
    for key in unknown:
        raise ModelError(
            f"{owner} has no argument {key!r}.{suggest(key, words)} "
            f"Its arguments are {', '.join(words)}."
        )


def number(name: str, value: object) -> float:
    """A real number, which may be infinite but not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        raise ModelError(f"{name} must be a number, but got {show(value)}.")
    try:
        result = float(value)
    except OverflowError:
        raise ModelError(f"{name} must fit in a float, but got {show(value)}.") from None
    if math.isnan(result):
        raise ModelError(f"{name} must be a number, but got NaN. Check how it was computed.")
    return result


def positive_number(name: str, value: object, *, infinite: bool = False) -> float:
    """A number above 0, finite unless `infinite` allows otherwise."""
    result = number(name, value)
    if result <= 0 or (math.isinf(result) and not infinite):
        wanted = "a positive number or np.inf" if infinite else "a positive, finite number"
        raise ModelError(f"{name} must be {wanted}, but got {show(value)}.")
    return result


def positive_int(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """A whole number from `least` to `most`; `1e3` counts as one."""
    result = number(name, value)
    if not result.is_integer() or result < least:
        raise ModelError(
            f"{name} must be a whole number of at least {least}, but got {show(value)}."
        )
    whole = int(value) if isinstance(value, int | np.integer) else int(result)
    if most is not None and whole > most:
        raise ModelError(f"{name} can be at most {most:,}, but got {show(value)}.")
    return whole


def flag(name: str, value: object) -> bool:
    """True or False."""
    if isinstance(value, int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    raise ModelError(f"{name} must be True or False, but got {show(value)}.")


def float_array(name: str, value: object) -> Floats:
    """A read-only copy of an array of real numbers, which may hold NaN."""
    try:
        raw = np.asarray(value)
        real = raw.dtype.kind in "biuf" or (
            raw.dtype.kind == "O" and all(isinstance(item, Real | Decimal) for item in raw.flat)
        )
    except (TypeError, ValueError):
        real = False
    if not real:
        raise ModelError(
            f"{name} must be real numbers, in rows of equal length, but got {show(value)}."
        )
    return read_only(raw)


def in_order(name: str, value: object, names: Sequence[str]) -> None:
    """Refuse a pandas table that is labelled with `names` in another order: it is read by place."""
    for labels in map(list, getattr(value, "axes", ()) if hasattr(value, "iloc") else ()):
        if labels != list(names) and set(labels) == set(names):
            raise ModelError(
                f"{name} is labelled {listing(labels)}, but is read in the order {listing(names)}. "
                "Reorder it with .loc, or give its .to_numpy() if the order is meant."
            )


def read_only(values: Any) -> Floats:
    """A float64 copy that cannot be written to."""
    result = np.array(values, dtype=np.float64, order="C")
    result.flags.writeable = False
    return result


def pair(name: str, value: Any, wanted: str = "a pair (low, high)") -> tuple[Any, Any]:
    """The two items of an ordered collection."""
    if not isinstance(value, str | bytes | set | frozenset | Mapping):
        try:
            first, second = value
        except (TypeError, ValueError):
            pass
        else:
            return first, second
    raise ModelError(f"{name} must be {wanted}, but got {show(value)}.")


def finite_range(name: str, value: object) -> tuple[float, float]:
    """A finite pair `(low, high)` with `low < high`."""
    first, second = pair(name, value)
    low = number(f"The low end of {name}", first)
    high = number(f"The high end of {name}", second)
    if not math.isfinite(high - low):
        raise ModelError(
            f"{name} must be finite, but got ({low}, {high}). "
            "Cut the axis well beyond the values that matter."
        )
    if low >= high:
        remedy = f"Write ({high}, {low})." if low > high else "Give it some width."
        raise ModelError(f"{name} must have low < high, but got ({low}, {high}). {remedy}")
    return low, high


def named(name: str, value: Any, example: str) -> dict[str, Any]:
    """A copy of a mapping whose keys are names."""
    if not hasattr(value, "items") or isinstance(value, type):
        raise ModelError(f"{name} must be a dict such as {example}, but got {show(value)}.")
    result = {}
    for key, item in value.items():
        if not isinstance(key, str) or not key:
            raise ModelError(
                f"The keys of {name} must be names, as in {example}, but got {show(key)}."
            )
        result[str(key)] = item
    return result
