"""A state that takes whole numbers."""

from typing import Any

from costogo.errors import ModelError
from costogo.model.checks import number, show
from costogo.model.construction import BadCall

MAX_LEVELS = 1_000_001
# Beyond this, the rounding of a move could not be told from a move that is not whole.
_LARGEST = 10**8


class Integers(tuple[int, int]):
    r"""The whole numbers from `low` to `high`, both included, in place of a state's `(low, high)`.

    Such a state is never interpolated. Its drift and noise must be 0; jumps, impulses and events
    move it by whole numbers. As a control, it is a `Choice` of these numbers.

    There is an equation for each level, and those moves couple them:

    .. math::

        x_k \in \{ \text{low}, \text{low} + 1, \dots, \text{high} \}.

    Example:
        Each of :math:`n` machines fails at the rate 1, so on average :math:`n e^{-T}` are left:

        >>> import numpy as np
        >>> import costogo as cg
        >>> machines = cg.Problem(
        ...     states={"n": cg.Integers(0, 5)},
        ...     jumps=[cg.Jump(rate=lambda t, x, a: x.n, to=lambda t, x, a: x.n - 1)],
        ...     terminal=lambda x: x.n,
        ...     horizon=1,
        ... )
        >>> print(f"{cg.solve(machines, tol=1e-3).value(0, 5):.2f} {5 * np.exp(-1):.2f}")
        1.84 1.84
    """

    __slots__ = ()

    def __new__(cls, low: Any = None, high: Any = None, *more: Any) -> "Integers":
        if low is None or high is None or more:
            raise BadCall("Integers takes its two ends. Write Integers(0, 10), say.")
        ends = number("The low end of Integers", low), number("The high end of Integers", high)
        if not all(end.is_integer() and abs(end) <= _LARGEST for end in ends):
            raise ModelError(
                f"The ends of Integers must be whole numbers within ±{_LARGEST:,}, but got "
                f"({show(low)}, {show(high)}). Count in lots, and cut the range where it ends to "
                "matter."
            )
        if not 0 < ends[1] - ends[0] < MAX_LEVELS:
            raise ModelError(
                f"Integers must have low < high, and at most {MAX_LEVELS:,} levels, but got "
                f"({ends[0]:.0f}, {ends[1]:.0f}). Write one level as a constant, and very many as "
                "a continuous state."
            )
        return super().__new__(cls, (int(ends[0]), int(ends[1])))

    @property
    def low(self) -> int:
        return self[0]

    @property
    def high(self) -> int:
        return self[1]

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.low, self.high

    def __repr__(self) -> str:
        return f"Integers({self.low}, {self.high})"
