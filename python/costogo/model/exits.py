"""A set of any shape in which the process ends: a target or an obstacle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from costogo.errors import ModelError
from costogo.model.checks import show
from costogo.model.construction import called_like
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient


@called_like("Exit(where, value)")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Exit(Frozen):
    """Ends the process with `value` as soon as `where` is true, within a step too.

    Args:
        where: `(t, x)` → true in the set. Write it with comparisons, which locate its boundary.
        value: a number or a function of `(t, x)`, with the sign of `terminal`. The worst infinity
            makes the set an obstacle: `np.inf`, or `-np.inf` under `"max"`.
    """

    where: Callable[..., Any]
    value: Coefficient

    def __init__(self, where: Callable[..., Any], value: Coefficient) -> None:
        if not callable(where):
            raise ModelError(
                "The `where` of an Exit must be a function of (t, x) that gives true or false, "
                f"such as lambda t, x: x @ x <= 1, but got {show(where)}."
            )
        self._set(
            where=coefficient("The `where` of an Exit", where, "t, x"),
            value=coefficient("The value of an Exit", value, "t, x", infinite=True),
        )


def exit_list(exits: object) -> tuple[Exit, ...]:
    """The argument `exits` as a tuple; one `Exit` needs no list."""
    listed = () if exits is None else [exits] if isinstance(exits, Exit) else exits
    if not isinstance(listed, list | tuple) or not all(isinstance(e, Exit) for e in listed):
        raise ModelError(f"exits must be a list of Exit(where, value), but got {show(exits)}.")
    return tuple(listed)
