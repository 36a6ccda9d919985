"""The statement of a stochastic control problem."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from costogo.errors import ModelError
from costogo.model import checks
from costogo.model.checks import Floats, show
from costogo.model.construction import called_like
from costogo.model.controls import Choice, Control, Interval, control_sets
from costogo.model.correlation import check_motions, correlation_matrix
from costogo.model.events import Event, event_list
from costogo.model.exits import Exit, exit_list
from costogo.model.faces import Face, Open, faces_by_state
from costogo.model.frozen import Frozen, spell
from costogo.model.functions import Coefficient, coefficient
from costogo.model.impulse import Impulse
from costogo.model.integers import Integers
from costogo.model.jumps import Jump, jump_list
from costogo.model.opponent import Opponent, check_players
from costogo.model.regimes import Regimes
from costogo.model.shapes import Shape

MAX_STATES = 6
"""That are continuous; as many more may be integers."""
_REQUIRED: Any = None  # so that a missing argument gets its own message


@called_like("Problem(states={...}, horizon=...), with every argument named")
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem(Frozen):
    r"""A controlled process in a box, and the expected discounted payoff to be optimised.

    Functions are written for one point, and a constant may stand for any of them.

    The state follows :math:`dX = b\,dt + \sigma\,dW`. With drift :math:`b`, diffusion
    :math:`\sigma`, correlation :math:`\rho`, running payoff :math:`f`, discount :math:`r`,
    terminal payoff :math:`g` and horizon :math:`T`, the value is

    .. math::

        v(t, x) = \min_{a(\cdot)} \mathbb{E} \Big[ \int_t^T e^{-\int_t^s r} f \, ds
            + e^{-\int_t^T r} g(X_T) \Bigm| X_t = x \Big].

    It is the viscosity solution of

    .. math::

        \partial_t v + \min_a L^a v = 0, \qquad v(T, x) = g(x),

    .. math::

        L^a v = b \cdot \nabla v
            + \tfrac12 \operatorname{tr}(\sigma \rho \sigma^\top \nabla^2 v) + f - r v,

    where :math:`a` ranges over the admissible controls. With no horizon, :math:`\partial_t v = 0`.
    With `stopping` :math:`\psi`, the equation is

    .. math::

        \min \big\{ \partial_t v + \min_a L^a v, \; \psi - v \big\} = 0.

    The formulas here and of the other terms are for `sense="min"`. Under `"max"`, each minimum
    becomes a maximum, and each maximum a minimum.

    Args:
        states: name → `(low, high)` or `Integers`, in axis order; up to 6 of each. Required.
        horizon: the final time, or `np.inf`. Required.
        controls: name → `(low, high)`, an `Interval` or a `Choice`.
        admissible: `(t, x, a)` → true where the controls are allowed together.
        drift: `(t, x, a)` → a number for each state.
        diffusion: `(t, x, a)` → a matrix, with a row for each state and a column for each
            Brownian motion.
        correlation: the correlation matrix of the Brownian motions; it may be singular.
        running: `(t, x, a)` → the payoff in a unit of time.
        discount: `(t, x, a)` → the rate of discount.
        terminal: `(x)` → the payoff at the horizon; infinite where the state may not end.
        sense: `"min"` or `"max"`.
        boundary: a face for all, or name → a face or a pair `(lower, upper)`.
        stopping: `(t, x)` → the value of stopping now; infinite where it is not allowed.
        regimes: a discrete state, as `Regimes`.
        jumps: a list of `Jump`.
        impulse: an instant action, as an `Impulse`.
        events: a list of `Event`. Those of one date happen in this order.
        opponent: a second player, as an `Opponent`.
        exits: a list of `Exit`. Of two that overlap, the first counts.

    Example:
        A regulator, whose value is :math:`x^2 / (1 + T - t) + \log(1 + T - t)`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> regulator = cg.Problem(
        ...     states={"x": (-6, 6)},
        ...     controls={"u": (-np.inf, np.inf)},
        ...     drift=lambda t, x, a: a.u,
        ...     diffusion=1,
        ...     running=lambda t, x, a: a.u**2,
        ...     terminal=lambda x: x.x**2,
        ...     horizon=1,
        ... )
        >>> solution = cg.solve(regulator, tol=1e-3, region={"x": (-1, 1)})
        >>> print(f"{solution.value(0, 1):.2f} {1 / 2 + np.log(2):.2f}")
        1.19 1.19
    """

    states: Mapping[str, tuple[float, float]]
    controls: Mapping[str, Control]
    admissible: Coefficient | None
    drift: Coefficient | None
    diffusion: Coefficient | None
    correlation: Floats | None
    running: Coefficient | None
    discount: Coefficient | None
    terminal: Coefficient | None
    horizon: float
    sense: str
    boundary: Mapping[str, tuple[Face, Face]]
    stopping: Coefficient | None
    regimes: Regimes | None
    jumps: tuple[Jump, ...]
    impulse: Impulse | None
    events: tuple[Event, ...] = ()
    opponent: Opponent | None = None
    exits: tuple[Exit, ...] = ()

    def __init__(
        self,
        *,
        states: Mapping[str, ArrayLike] = _REQUIRED,
        horizon: float = _REQUIRED,
        controls: Mapping[str, Control | Sequence[Coefficient]] | None = None,
        admissible: Coefficient | None = None,
        drift: Coefficient | None = None,
        diffusion: Coefficient | None = None,
        correlation: ArrayLike | None = None,
        running: Coefficient | None = None,
        discount: Coefficient | None = None,
        terminal: Coefficient | None = None,
        sense: str = "min",
        boundary: Face | Sequence[Face] | Mapping[str, Face | Sequence[Face]] | None = None,
        stopping: Coefficient | None = None,
        regimes: Regimes | None = None,
        jumps: Jump | Sequence[Jump] | None = None,
        impulse: Impulse | None = None,
        events: Event | Sequence[Event] | None = None,
        opponent: Opponent | None = None,
        exits: Exit | Sequence[Exit] | None = None,
    ) -> None:
        box = _box(states)
        if horizon is None:
            raise ModelError("horizon is required: give the final time, or np.inf for none.")

        if isinstance(stopping, bool):
            raise ModelError(
                f"stopping must be the value of stopping now, but got {stopping}. Give a function "
                "of (t, x) or a number, or None for no stopping."
            )
        checks.in_order("correlation", correlation, list(box))

        def term(
            name: str, value: object, parameters: str, shape: Shape, infinite: bool = False
        ) -> Any:
            if value is None:
                return None
            checks.in_order(name, value, list(box))
            return coefficient(name, value, parameters, shape, len(box), infinite=infinite)

        self._set(
            states=box,
            controls=control_sets("controls", controls),
            admissible=term("admissible", admissible, "t, x, a", "number"),
            drift=term("drift", drift, "t, x, a", "vector"),
            diffusion=term("diffusion", diffusion, "t, x, a", "matrix"),
            correlation=None if correlation is None else correlation_matrix(correlation),
            running=term("running", running, "t, x, a", "number"),
            discount=term("discount", discount, "t, x, a", "number"),
            terminal=term("terminal", terminal, "x", "number", infinite=True),
            horizon=checks.positive_number("horizon", horizon, infinite=True),
            sense=checks.option("sense", sense, ("min", "max")),
            boundary=faces_by_state(boundary, box),
            stopping=term("stopping", stopping, "t, x", "number", infinite=True),
            regimes=_instance("regimes", regimes, Regimes, "names, rates, switching"),
            jumps=jump_list(jumps, len(box)),
            impulse=_instance("impulse", impulse, Impulse, "controls, to, cost"),
            opponent=_instance("opponent", opponent, Opponent, "controls, stopping"),
            exits=exit_list(exits),
        )
        self._set(events=event_list(events, len(box), self.horizon))
        self._check_together()

    def replace(self, **changes: Any) -> "Problem":
        """A new problem with some arguments changed."""
        arguments = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arguments["boundary"] = self._closed_faces()
        return Problem(**{**arguments, **changes})

    def __repr__(self) -> str:
        fields = {**self.__dict__, "boundary": self._closed_faces()}
        lines = [
            f"    {name}={spell(value)},\n"
            for name, value in fields.items()
            if value is not None and spell(value) not in ("{}", "()")
        ]
        return f"Problem(\n{''.join(lines)})"

    def _closed_faces(self) -> dict[str, tuple[Face, Face]]:
        return {
            name: faces
            for name, faces in self.boundary.items()
            if faces != (Open(), Open()) and not isinstance(self.states[name], Integers)
        }

    @property
    def _controls_of_both(self) -> dict[str, Control]:
        """Those of `a`."""
        return {**self.controls, **(self.opponent.controls if self.opponent else {})}

    def _check_together(self) -> None:
        check_players(self.controls, self.opponent)
        if math.isinf(self.horizon) and self.terminal is not None:
            raise ModelError(
                "terminal was given with horizon=np.inf, where it would never be paid. "
                "Remove it, or give a finite horizon."
            )
        if self.admissible == 0:
            raise ModelError("admissible is always false, so nothing is allowed. Give a function.")
        if self.correlation is not None and not callable(self.diffusion):
            check_motions(self.correlation, getattr(self.diffusion, "shape", (0, 0))[1])
        if self.regimes is not None and "regime" in self.states:
            raise ModelError(
                "states has the name 'regime', but with regimes x.regime is the index of the "
                "current one. Rename the state."
            )
        if self.impulse is not None:
            coefficient("impulse.to", self.impulse.to, "t, x, z", "vector", len(self.states))


def _box(states: object) -> Mapping[str, tuple[float, float]]:
    example = '{"wealth": (0.2, 5.0)}'
    if states is None:
        raise ModelError(f"states is required: give each state's range, as in {example}.")
    given = checks.named("states", states, example)
    integers = sum(isinstance(ends, Integers) for ends in given.values())
    if not given or len(given) - integers > MAX_STATES:
        remedy = "A grid cannot cover more: remove some." if given else f"Write {example}, say."
        raise ModelError(
            f"states must have 1 to {MAX_STATES} entries, but got {len(given) - integers}. {remedy}"
        )
    if integers > MAX_STATES:
        raise ModelError(
            f"states can have {MAX_STATES} Integers beside the continuous ones, but got "
            f"{integers}. Number the combinations of some as one."
        )
    return MappingProxyType(
        {name: _range(f"states[{name!r}]", ends) for name, ends in given.items()}
    )


def _range(name: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, Integers):
        return ends
    if isinstance(ends, Interval) and not ends.periodic:
        return checks.finite_range(name, (ends.low, ends.high))
    if isinstance(ends, Interval):
        remedy = "Make it periodic with boundary={name: Periodic()}."
    elif isinstance(ends, Choice):
        remedy = "For whole numbers use Integers(low, high), and else regimes=Regimes([...])."
    elif isinstance(ends, list | tuple | np.ndarray) and np.iterable(ends) and len(ends) > 2:
        remedy = "The grid is an argument of solve: cells={name: a count, or edges}."
    else:
        return checks.finite_range(name, ends)
    raise ModelError(f"{name} must be a pair (low, high), but got {show(ends)}. {remedy}")


def _instance(name: str, value: object, kind: type, arguments: str) -> object:
    if value is None or isinstance(value, kind):
        return value
    raise ModelError(f"{name} must be costogo.{kind.__name__}({arguments}), but got {show(value)}.")
