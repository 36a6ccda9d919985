"""A second player, who pulls against the controller."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from costogo.errors import ModelError
from costogo.model.construction import called_like
from costogo.model.controls import Control, control_sets
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient


@called_like("Opponent(controls, stopping=...)")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Opponent(Frozen):
    """A disturbance or a pursuer: it optimises the same payoff against `sense`.

    Under `"min"` the Hamiltonian is `min over a of max over w`, so the opponent sees the
    controller's choice.

    Args:
        controls: as in `Problem`. They follow the controller's in `a`, and in the policy.
        stopping: `(t, x)` → the value with which it may end the game, whatever the controller
            does. Where it may not, give `-np.inf`, or `np.inf` under `"max"`.
    """

    controls: Mapping[str, Control]
    stopping: Coefficient | None

    def __init__(
        self, controls: Mapping[str, Any] | None = None, stopping: Coefficient | None = None
    ) -> None:
        self._set(controls=control_sets("opponent.controls", controls), stopping=None)
        if isinstance(stopping, bool):
            raise ModelError(
                f"The stopping of an Opponent must be the value with which it ends the game, but "
                f"got {stopping}. Give a function of (t, x), or a number."
            )
        if stopping is not None:
            self._set(stopping=coefficient("opponent.stopping", stopping, "t, x", infinite=True))
        elif not self.controls:
            raise ModelError(
                "This Opponent has nothing to do. Give it controls, as in "
                'Opponent({"wind": (-1, 1)}), or stopping=; or leave it out.'
            )


def check_players(controls: Mapping[str, Control], opponent: Opponent | None) -> None:
    for name in (name for name in (opponent.controls if opponent else ()) if name in controls):
        raise ModelError(
            f"The control {name!r} is named by both players, in controls and by the opponent. "
            "They share `a`, so rename one."
        )
