"""Pickling an object that holds lambdas, from within a pickler that cannot.

Its fields are pickled apart, by cloudpickle. A user's object that refers back to it is left to the
outer pickler where that can take it, so that the two still refer to each other afterwards.
"""

import io
import pickle
import threading
from collections.abc import Callable
from typing import Any

_state = threading.local()
_OWNER = -1


def is_active() -> bool:
    return bool(getattr(_state, "is_active", False))


def packed(owner: Any, *, is_sent: bool) -> tuple[bytes, list[Any]]:
    """With the objects that are left out. Unless it `is_sent` on, they need not be picklable."""
    import cloudpickle  # type: ignore[import-untyped]

    shared: list[Any] = []
    places: dict[int, tuple[Any, int | None]] = {id(owner): (owner, _OWNER)}

    def refers_back(thing: Any) -> bool:
        found = []

        def note(other: Any) -> int | None:
            if other is not owner:
                return None
            found.append(other)
            return _OWNER

        try:
            _dump(pickle.Pickler if is_sent else cloudpickle.Pickler, thing, note)
        except Exception:
            return False
        return bool(found)

    def place(thing: Any) -> int | None:
        if id(thing) not in places:
            if not _is_a_users(thing):
                return None
            shared.extend([thing] * (is_shared := refers_back(thing)))
            places[id(thing)] = thing, len(shared) - 1 if is_shared else None
        return places[id(thing)][1]

    was_active, _state.is_active = is_active(), True
    try:
        return _dump(cloudpickle.Pickler, owner.__dict__, place), shared
    finally:
        _state.is_active = was_active


def unpacked(owner: Any, state: bytes | tuple[bytes, list[Any]]) -> Any:
    """The fields. Bytes alone are what the first release pickled."""
    data, shared = (state, []) if isinstance(state, bytes) else state

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return owner if place == _OWNER else shared[place]

    return Unpickler(io.BytesIO(data)).load()


def _dump(kind: Any, thing: Any, place: Callable[[Any], int | None]) -> bytes:
    file = io.BytesIO()
    pickler = type("Pickler", (kind,), {"persistent_id": staticmethod(place)})
    pickler(file).dump(thing)
    return file.getvalue()


def _is_a_users(thing: Any) -> bool:
    library = str(type(thing).__module__).partition(".")[0]
    is_known = library in ("builtins", "types", "functools", "numpy", "scipy", "pandas", "costogo")
    return not (is_known or isinstance(thing, type))
