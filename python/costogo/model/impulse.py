"""An action that moves the state at once, for a price."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from costogo.errors import ModelError
from costogo.model.construction import called_like
from costogo.model.controls import Control, control_sets
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient


@called_like("Impulse(controls, to, cost)")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Impulse(Frozen):
    r"""At any time, the controller may pay `cost(t, x, z)` to move the state to `to(t, x, z)`.

    `controls` is as in `Problem`, and `z` reads like `a`. The cost is a price: it counts against
    the controller under either `sense`.

    With :math:`L^a` as in `Problem`, the value solves the quasi-variational inequality

    .. math::

        \min \big\{ \partial_t v + \min_a L^a v, \; M v - v \big\} = 0,

    .. math::

        M v(t, x) = \min_z \big[ v(t, \text{to}(t, x, z)) + \text{cost}(t, x, z) \big].

    Under `"max"` the cost is subtracted.

    Example:
        An offset costs :math:`x^2` in a unit of time, and can be reset for 1/2. So the value is
        :math:`\min(x^2 T, 1/2)`:

        >>> import costogo as cg
        >>> problem = cg.Problem(
        ...     states={"offset": (-2, 2)},
        ...     running=lambda t, x, a: x.offset**2,
        ...     impulse=cg.Impulse({"new": (-1, 1)}, to=lambda t, x, z: z.new, cost=0.5),
        ...     horizon=1,
        ... )
        >>> print(cg.solve(problem, cells=20, steps=10).value(0, [0.5, 1.5]).round(2))
        [0.25 0.5 ]
    """

    controls: Mapping[str, Control]
    to: Coefficient
    cost: Coefficient

    def __init__(
        self, controls: Mapping[str, Any] | None, to: Coefficient, cost: Coefficient
    ) -> None:
        price = coefficient("The cost of an Impulse", cost, "t, x, z", infinite=True)
        if not callable(price) and price < 0:
            raise ModelError(
                f"A constant cost of an Impulse cannot be negative, but got {price}: it could be "
                "collected for ever. It is a price, so it is positive under either sense."
            )
        self._set(
            controls=control_sets("impulse.controls", controls),
            to=coefficient("The `to` of an Impulse", to, "t, x, z", None),
            cost=price,
        )
