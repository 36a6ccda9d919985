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
    r"""A disturbance or a pursuer: it optimises the same payoff against `sense`.

    It chooses :math:`w` after it sees the controller's choice :math:`a`. Under `"min"`, with
    :math:`L` as in `Problem`, the value solves the Hamilton-Jacobi-Isaacs equation

    .. math::

        \partial_t v + \min_a \max_w L^{a, w} v = 0.

    If it may stop with :math:`\varphi`, and the controller with :math:`\psi`, the equation is

    .. math::

        \max \Big\{ \min \big\{ \partial_t v + \min_a \max_w L^{a, w} v, \; \psi - v \big\}, \;
            \varphi - v \Big\} = 0.

    Args:
        controls: as in `Problem`. They follow the controller's in `a`, and in the policy.
        stopping: `(t, x)` → the value with which it may end the game, whatever the controller
            does. Where it may not, give `-np.inf`, or `np.inf` under `"max"`.

    Example:
        The controller pushes at up to 1 against a wind of up to 1/2, so :math:`v(0, x) = x - T/2`:

        >>> import costogo as cg
        >>> game = cg.Problem(
        ...     states={"x": (-3, 3)},
        ...     controls={"push": (-1, 1)},
        ...     opponent=cg.Opponent({"wind": (-0.5, 0.5)}),
        ...     drift=lambda t, x, a: a.push + a.wind,
        ...     terminal=lambda x: x.x,
        ...     horizon=1,
        ... )
        >>> solution = cg.solve(game, cells=12, steps=10)
        >>> print(f"{solution.value(0, 0):.2f}", solution.policy(0, 0).round(2))
        -0.50 [-1.   0.5]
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
