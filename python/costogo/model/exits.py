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
    r"""Ends the process with `value` as soon as `where` is true, within a step too.

    The equation of `Problem` holds outside the set, and

    .. math::

        v(t, x) = \text{value}(t, x) \qquad \text{if } \text{where}(t, x) \text{ is true}.

    Args:
        where: `(t, x)` → true in the set. Write it with comparisons, which locate its boundary.
        value: a number or a function of `(t, x)`, with the sign of `terminal`. The worst infinity
            makes the set an obstacle: `np.inf`, or `-np.inf` under `"max"`.

    Example:
        At a speed of at most 1, the least time to the set :math:`|x| \le 1/4` is :math:`|x| - 1/4`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> problem = cg.Problem(
        ...     states={"x": (-2, 2)},
        ...     controls={"speed": (-1, 1)},
        ...     drift=lambda t, x, a: a.speed,
        ...     running=1,
        ...     exits=[cg.Exit(lambda t, x: abs(x.x) <= 0.25, 0)],
        ...     horizon=np.inf,
        ... )
        >>> print(f"{cg.solve(problem, cells=20, dt=0.1).value(0, 1):.2f} {1 - 0.25:.2f}")
        0.75 0.75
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
