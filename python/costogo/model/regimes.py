"""A discrete state that moves at random, by choice, or both."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats, float_array, in_order, known_name, read_only, show
from costogo.model.construction import called_like
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient

MAX_REGIMES = 1024


@called_like("Regimes(names, rates, switching)")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Regimes(Frozen):
    r"""Named regimes; functions see the index of the current one as `x.regime`.

    `rates[i][j]` is the intensity of a random move from `i` to `j`, and `switching[i][j]` the
    price of a chosen one, infinite where it is not allowed. Diagonals are ignored, and one number
    stands for every pair. `rates` may be a function of `(t, x, a)` that returns the matrix, and
    `switching` one of `(t, x)`.

    With the rates :math:`q_{ij}`, the prices :math:`c_{ij}`, and :math:`L^a` as in `Problem`, the
    value :math:`v_i` in regime :math:`i` solves

    .. math::

        \min \Big\{ \partial_t v_i
            + \min_a \Big[ L^a v_i + \sum_{j \ne i} q_{ij} (v_j - v_i) \Big], \;
            \min_{j \ne i} (v_j + c_{ij}) - v_i \Big\} = 0.

    A price counts against the controller, so under `"max"` it is subtracted.

    Example:
        A machine earns 1 while it works, fails at the rate :math:`q = 1`, and is best repaired at
        once, for :math:`c = 1/4`. It is worth :math:`(1 - qc) / r`, and :math:`c` less when broken:

        >>> import numpy as np
        >>> import costogo as cg
        >>> machine = cg.Problem(
        ...     states={"x": (0, 1)},  # it plays no part
        ...     regimes=cg.Regimes(["working", "broken"], rates=[[0, 1], [0, 0]], switching=0.25),
        ...     running=lambda t, x, a: cg.select(x.regime, [1, 0]),
        ...     discount=0.5,
        ...     horizon=np.inf,
        ...     sense="max",
        ... )
        >>> solution = cg.solve(machine, tol=1e-3)
        >>> for regime in "working", "broken":
        ...     print(f"{solution.value(0, 0.5, regime=regime):.2f}")
        1.50
        1.25
    """

    names: tuple[str, ...]
    rates: Floats | Callable[..., Any] | None
    switching: Floats | Callable[..., Any] | None

    def __init__(
        self,
        names: Iterable[str],
        rates: Coefficient | None = None,
        switching: Coefficient | None = None,
    ) -> None:
        labels = _names(names)
        self._set(
            names=labels,
            rates=None if rates is None else _rates(rates, labels),
            switching=None if switching is None else _prices(switching, labels),
        )

    def _indices(self) -> list["RegimeIndex"]:
        return [RegimeIndex(index, self.names) for index in range(len(self.names))]


class RegimeIndex(int):
    """`x.regime`: an index that also equals its name, or `x.regime == "calm"` would never hold."""

    names: tuple[str, ...]

    def __new__(cls, index: int, names: tuple[str, ...] = ()) -> "RegimeIndex":
        self = super().__new__(cls, index)
        self.names = names
        return self

    @property
    def name(self) -> str:
        return self.names[self]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return known_name("The test of x.regime", other, self.names, "regime") == self.name
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other if isinstance(other, str) else super().__ne__(other)

    __hash__ = int.__hash__


def _names(names: Any) -> tuple[str, ...]:
    ordered = np.iterable(names) and not isinstance(names, str | set | frozenset)
    labels = list(itertools.islice(names, MAX_REGIMES + 1)) if ordered else []
    if len(labels) > MAX_REGIMES:
        raise ModelError(
            f"There can be at most {MAX_REGIMES:,} regimes, since each may lead to every other. "
            "State a count as Integers, with jumps between its levels."
        )
    if not labels or not all(isinstance(label, str) and label for label in labels):
        raise ModelError(
            'The names of Regimes must be a list of strings such as ["calm", "stormy"], '
            f"but got {show(names)}."
        )
    if len(set(labels)) < len(labels):
        raise ModelError(f"The names of Regimes must differ, but got {show(labels)}. Rename one.")
    return tuple(str(label) for label in labels)


def _between(name: str, given: object, names: tuple[str, ...]) -> Floats:
    in_order(name, given, names)
    matrix, count = float_array(name, given), len(names)
    if matrix.shape not in ((), (count, count)):
        raise ModelError(
            f"{name} must be a {count} × {count} matrix, but got shape {matrix.shape}. "
            "Give a row and a column for each regime."
        )
    return read_only(np.where(np.eye(count, dtype=bool), 0.0, matrix))


def _rates(given: object, names: tuple[str, ...]) -> Any:
    if callable(given):
        return coefficient("rates", given, "t, x, a")
    rates = _between("rates", given, names)
    for i, j in np.argwhere(~(np.isfinite(rates) & (rates >= 0))):
        raise ModelError(
            f"rates must be finite and not negative, but the rate from {names[i]!r} to "
            f"{names[j]!r} is {rates[i, j]}. Use 0 for a move that never happens."
        )
    return rates


def _prices(given: object, names: tuple[str, ...]) -> Any:
    if callable(given):
        return coefficient("switching", given, "t, x")
    prices = _between("switching", given, names)
    for i, j in np.argwhere(~(prices > -np.inf)):
        raise ModelError(
            f"switching must hold prices, but the one from {names[i]!r} to {names[j]!r} is "
            f"{prices[i, j]}. Use np.inf for a switch that is not allowed."
        )
    if (prices + np.eye(len(names)) > 0).all():
        return prices
    # Floyd and Warshall: the diagonal becomes the price of the cheapest round trip.
    cheapest = np.where(np.eye(len(names), dtype=bool), np.inf, prices)
    for k in range(len(names)):
        cheapest = np.minimum(cheapest, cheapest[:, [k]] + cheapest[[k]])
        for i in np.flatnonzero(np.diag(cheapest) <= 0):
            raise ModelError(
                f"switching must make every round trip cost something, but one from {names[i]!r} "
                f"costs {cheapest[i, i]:g}, so it could be made for ever. Raise a price, or model "
                "a free choice as a Choice control."
            )
    return prices
