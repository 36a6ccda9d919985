"""What stops a function from being traced, and where in the user's code that is."""

import dis
import linecache
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

from costogo.errors import ModelError, PerformanceWarning

_LIBRARIES = frozenset({"numpy", "scipy", "pandas", "numba", *sys.stdlib_module_names})

USE_NUMPY = (
    "Use NumPy in its place: np.exp for math.exp, scipy.special.ndtr for norm.cdf, np.interp for "
    "a spline, costogo.select(index, table) for a look-up, and no float()."
)


@dataclass(frozen=True)
class FallbackCause:
    """Something that must be called back in Python."""

    what: str
    remedy: str
    file: str
    line: int

    def __str__(self) -> str:
        source = linecache.getline(self.file, self.line).strip()
        quoted = f"\n    {source}" if source else ""
        return f"{self.what} at {self.file}:{self.line}{quoted}\n  {self.remedy}"


class Untraceable(BaseException):
    """Ends a trace. It is no `Exception`, so that the user's own handlers let it through."""


class UsageError(ModelError):
    """What is surely a mistake, and is reported however rare the branch that holds it."""


def is_library(module: object) -> bool:
    """Whether the module of this name is a library's, and not the user's."""
    name = str(module)
    ours = name.startswith(("costogo.tracing", "costogo.model"))
    return ours or name.partition(".")[0] in _LIBRARIES


def running_line() -> tuple[str, int] | None:
    """The line of the traced function that is running now."""
    return _first_of_user(_running_frames())


def may_catch_exceptions() -> bool:
    """Whether the traced function is running code that has a `try` or a `with`."""
    return any(_has_handler(frame) for frame, _ in _running_frames())


def catches_bad_indices() -> bool:
    """Whether the traced function is running code that names a handler of `IndexError`."""
    return any(
        not {"IndexError", "LookupError", "Exception"}.isdisjoint(frame.f_code.co_names)
        and _has_handler(frame)
        for frame, _ in _running_frames()
    )


def described(error: BaseException) -> str:
    """An exception's type and its message, which a bare `assert` lacks."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def failing_line(error: BaseException) -> tuple[str, int] | None:
    """The innermost line of the user's code that an exception passed through."""
    return _first_of_user(reversed(list(traceback.walk_tb(error.__traceback__))))


def defining_line(function: Any) -> tuple[str, int]:
    """The first line of a function, a partial one, a method or a callable object."""
    while hasattr(function, "func"):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else ("<built-in>", 0)


def warn_of(causes: Mapping[FallbackCause, str]) -> None:
    """One warning for all the obstacles, each given with the coefficient that met it."""
    if causes:
        first = next(iter(causes))
        lines = "".join(f"\n- {label}: {cause}" for cause, label in causes.items())
        message = f"Part of the model is called back in Python, which is much slower.{lines}"
        warnings.warn_explicit(message, PerformanceWarning, first.file, first.line)


def _running_frames() -> Iterator[tuple[FrameType, int]]:
    for frame, line in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__") == "costogo.tracing.user_function":
            return
        yield frame, line


def _has_handler(frame: FrameType) -> bool:
    handles = dis.opmap["POP_EXCEPT"] in frame.f_code.co_code[::2]
    return handles and not is_library(frame.f_globals.get("__name__"))


def _first_of_user(frames: Iterable[tuple[FrameType, int]]) -> tuple[str, int] | None:
    for frame, line in frames:
        if not is_library(frame.f_globals.get("__name__")):
            return frame.f_code.co_filename, line
    return None
