"""Clear errors for a class that is called with the wrong arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from costogo.errors import ModelError
from costogo.model.checks import suggest

_Class = TypeVar("_Class", bound=type)


class BadCall(ModelError, TypeError):
    """It is a `TypeError` too, as Python's own would be."""


def called_like(example: str) -> Callable[[_Class], _Class]:
    """Decorates a class, so that a call that does not fit its signature shows this example."""

    def decorate(kind: Any) -> Any:
        initialise = kind.__init__
        signature = inspect.signature(initialise)
        names = list(signature.parameters)[1:]

        @functools.wraps(initialise)
        def checked(self: Any, /, *args: Any, **kwargs: Any) -> None:
            for key in (key for key in kwargs if key not in names):
                known = f"Its arguments are {', '.join(names)}." if names else f"Write {example}."
                raise BadCall(
                    f"{kind.__name__} has no argument {key!r}.{suggest(key, names)} {known}"
                )
            try:
                signature.bind(self, *args, **kwargs)
            except TypeError as error:
                raise BadCall(f"{kind.__name__}: {error}. Write {example}.") from None
            initialise(self, *args, **kwargs)

        kind.__init__ = checked
        return kind

    return decorate
