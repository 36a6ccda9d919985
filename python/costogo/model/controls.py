"""The sets that controls range over."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import flag, float_array, named, number, pair, show
from costogo.model.construction import called_like
from costogo.model.frozen import Frozen, spell
from costogo.model.functions import Coefficient, check_signature
from costogo.model.integers import Integers


@called_like("Interval(low, high)")
@dataclass(frozen=True, repr=False)
class Interval(Frozen):
    r"""A control between two bounds, each a number, possibly infinite, or a function of `(t, x)`.

    A `periodic` control, such as an angle, wraps round from `high` to `low`.

    With :math:`L^a` as in `Problem`, the equation is

    .. math::

        \partial_t v + \min_{\text{low}(t, x) \le a \le \text{high}(t, x)} L^a v = 0.

    Example:
        Here :math:`v = 4x + (T - t) \min_u (u^2 + 4u)`. The bound binds: :math:`u = -1`, and
        :math:`v(0, 0) = -3`.

        >>> import costogo as cg
        >>> problem = cg.Problem(
        ...     states={"x": (-3, 3)},
        ...     controls={"u": cg.Interval(-1, 1)},
        ...     drift=lambda t, x, a: a.u,
        ...     running=lambda t, x, a: a.u**2,
        ...     terminal=lambda x: 4 * x.x,
        ...     horizon=1,
        ... )
        >>> solution = cg.solve(problem, cells=12, steps=10)
        >>> print(f"{solution.value(0, 0):.2f} {solution.policy(0, 0)[0]:.2f}")
        -3.00 -1.00
    """

    low: Coefficient
    high: Coefficient
    periodic: bool = False

    def __post_init__(self) -> None:
        periodic = flag("periodic", self.periodic)
        low, high = _bounds("an Interval", self.low, self.high)
        if periodic and (low == high or low == -math.inf or high == math.inf):
            raise ModelError(
                f"A periodic Interval needs finite, distinct bounds, but got ({spell(low)}, "
                f"{spell(high)}). Give one period, such as (0, 2 * np.pi)."
            )
        self._set(low=low, high=high, periodic=periodic)

    def __repr__(self) -> str:
        periodic = ", periodic=True" if self.periodic else ""
        return f"Interval({spell(self.low)}, {spell(self.high)}{periodic})"


@called_like("Choice([0, 1]), with the values in one list")
@dataclass(frozen=True, init=False, repr=False)
class Choice(Frozen):
    r"""A control that takes one of finitely many numbers.

    With `values` :math:`a_1, \dots, a_n`, and :math:`L^a` as in `Problem`, the equation is

    .. math::

        \partial_t v + \min_{a \in \{a_1, \dots, a_n\}} L^a v = 0.

    Example:
        Here :math:`v = x + (T - t) \min_u (u^2 / 4 + u)`. The best choice is :math:`u = -1`, and
        :math:`v(0, 0) = -3/4`.

        >>> import costogo as cg
        >>> problem = cg.Problem(
        ...     states={"x": (-5, 5)},
        ...     controls={"u": cg.Choice([-4, -1, 0])},
        ...     drift=lambda t, x, a: a.u,
        ...     running=lambda t, x, a: a.u**2 / 4,
        ...     terminal=lambda x: x.x,
        ...     horizon=1,
        ... )
        >>> solution = cg.solve(problem, cells=10, steps=10)
        >>> print(f"{solution.value(0, 0):.2f} {solution.policy(0, 0)[0]:.2f}")
        -0.75 -1.00
    """

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        if isinstance(values, str | Mapping) or not np.iterable(values):
            raise ModelError(f"Choice takes a list such as [0, 1], but got {show(values)}.")
        items = list(values)
        array = float_array("The values of a Choice", items)
        if array.ndim != 1 or array.size == 0 or not np.isfinite(array).all():
            raise ModelError(
                f"Choice takes a flat list of one or more finite numbers, but got {show(items)}. "
                "For other things, choose an index and pick by it with costogo.select."
            )
        listed = sorted(array.tolist()) if isinstance(values, set | frozenset) else array.tolist()
        self._set(values=tuple(dict.fromkeys(listed)))

    def __repr__(self) -> str:
        return f"Choice({spell(np.array(self.values))})"


Control = Interval | Choice


def control_sets(name: str, controls: object) -> Mapping[str, Control]:
    """The argument `controls` as a read-only mapping to intervals and choices."""
    given = {} if controls is None else named(name, controls, '{"share": (0, 1)}')
    return MappingProxyType({key: _control(f"{name}[{key!r}]", c) for key, c in given.items()})


def _control(name: str, control: object) -> Control:
    if isinstance(control, Control):
        return control
    if isinstance(control, Integers):
        return Choice(range(control.low, control.high + 1))
    low, high = pair(name, control, "a pair (low, high), an Interval or a Choice([...])")
    return Interval(*_bounds(name, low, high))


def _bounds(name: str, low: Any, high: Any) -> tuple[Any, Any]:
    low, high = _bound(f"The low bound of {name}", low), _bound(f"The high bound of {name}", high)
    if not callable(low) and not callable(high) and low > high:
        raise ModelError(
            f"The bounds of {name} must have low <= high, but got ({low}, {high}). "
            f"Write ({high}, {low})."
        )
    if low == math.inf or high == -math.inf:
        raise ModelError(
            f"The bounds of {name} hold no number: got ({spell(low)}, {spell(high)}). "
            "Write (-np.inf, np.inf) for an unbounded control."
        )
    return low, high


def _bound(name: str, bound: Any) -> Any:
    if bound is None:
        raise ModelError(f"{name} must be a number, but got None. Use ±np.inf for no bound.")
    if callable(bound):
        check_signature(name, bound, "t, x")
        return bound
    return number(name, bound)
