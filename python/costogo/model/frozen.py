"""The base of objects that cannot be changed, and that pickle even when they hold lambdas."""

import copy
import dataclasses
from typing import Any

import numpy as np

from costogo.model.pickling import is_active, packed, unpacked


class Frozen:
    """Mixed into frozen dataclasses."""

    def _set(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def __getstate__(self) -> Any:
        # A lambda may refer back to this object, so only the outermost one starts a pickler.
        return self.__dict__ if is_active() else packed(self, is_sent=True)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        memo[id(self)] = twin = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(packed(self, is_sent=False), memo))
        return twin

    def __copy__(self) -> Any:
        return self

    def __setstate__(self, state: Any) -> None:
        self._set(**(state if isinstance(state, dict) else unpacked(self, state)))
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        given = ((field.name, getattr(self, field.name)) for field in fields if field.repr)
        shown = ", ".join(f"{name}={spell(value)}" for name, value in given if value is not None)
        return f"{type(self).__name__}({shown})"


def spell(value: Any) -> str:
    """A field as a reader would want to see it."""
    if isinstance(value, np.ndarray):
        return str(value.tolist()) if value.size <= 36 else f"<array of shape {value.shape}>"
    if callable(value):
        return f"<{getattr(value, '__name__', type(value).__name__).strip('<>')}>"
    return repr(dict(value) if hasattr(value, "items") else value)
