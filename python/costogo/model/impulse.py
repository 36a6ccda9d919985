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
    """At any time, the controller may pay `cost(t, x, z)` to move the state to `to(t, x, z)`.

    `controls` is as in `Problem`, and `z` reads like `a`. The cost is a price: it counts against
    the controller under either `sense`.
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
