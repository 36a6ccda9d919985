"""Writing values as JSON, and reading untrusted JSON against the form that it must have.

A form is `int`, `float`, `bool`, `str`, `np.ndarray`, None, a set of words, a list of one form, a
dict of forms, or a tuple of alternatives.
"""

import base64
import json
import math
from typing import Any

import numpy as np

from costogo.engine.resources import require_memory
from costogo.model.checks import Floats, read_only

_NOT_FINITE = ("inf", "-inf", "nan")
_ARRAY = {"shape": [int], "data": str}
_BYTES_OF_AN_OBJECT = 150


class DamageError(ValueError):
    """Why the content of a file cannot be right."""


def require(condition: object, wanted: str) -> None:
    if not condition:
        raise DamageError(f"it should have {wanted}")


def real(number: float) -> float | str:
    """JSON has no number that is not finite."""
    return float(number) if math.isfinite(number) else repr(float(number))


def array(numbers: Any) -> dict[str, Any]:
    plain = np.asarray(numbers, dtype="<f8")
    return {"shape": list(plain.shape), "data": base64.b64encode(plain.tobytes()).decode()}


def parse(text: bytes) -> Any:
    objects = sum(text.count(mark) for mark in (b",", b"[", b"{"))
    require_memory(4 * len(text) + _BYTES_OF_AN_OBJECT * objects, "Its index", "")
    try:
        return json.loads(text.decode("ascii"))
    except (ValueError, RecursionError):
        raise DamageError("its index is not JSON") from None


def conform(value: Any, form: Any, place: str = "index") -> Any:
    """The value, with its reals and arrays decoded."""
    if isinstance(form, tuple):
        return _conform_to_any(value, form, place)
    if isinstance(form, list) and isinstance(value, list):
        return [conform(item, form[0], place) for item in value]
    if isinstance(form, dict) and isinstance(value, dict) and value.keys() == form.keys():
        return {key: conform(item, form[key], key) for key, item in value.items()}
    if form is np.ndarray:
        return _decoded_array(**conform(value, _ARRAY, place), place=place)
    is_whole = type(value) is int and abs(value) < 2**63
    if form is float and (is_whole or type(value) is float or value in _NOT_FINITE):
        return float(value)
    if (
        (form is int and is_whole and value >= 0)
        or (form in (bool, str) and type(value) is form)
        or (form is None and value is None)
        or (isinstance(form, set) and isinstance(value, str) and value in form)
    ):
        return value
    raise DamageError(f"its {place!r} is malformed")


def _conform_to_any(value: Any, forms: tuple[Any, ...], place: str) -> Any:
    for form in forms[:-1]:
        try:
            return conform(value, form, place)
        except DamageError:
            continue
    return conform(value, forms[-1], place)


def _decoded_array(shape: list[int], data: str, place: str) -> Floats:
    try:
        return read_only(np.frombuffer(base64.b64decode(data, validate=True), "<f8").reshape(shape))
    except ValueError:
        raise DamageError(f"its {place!r} is not an array") from None
