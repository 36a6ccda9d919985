"""What happens at each face of the box."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from costogo.errors import ModelError
from costogo.model.checks import flag, known_name, option, pair, show
from costogo.model.construction import called_like
from costogo.model.frozen import Frozen
from costogo.model.functions import Coefficient, coefficient
from costogo.model.integers import Integers


class Face(Frozen):
    """The base of the five kinds of face."""


@called_like("Open()")
@dataclass(frozen=True, repr=False)
class Open(Face):
    r"""An artificial cut through a larger space.

    The value beyond it is extrapolated, or with `extrapolate=False` read on the face itself.

    At a distance :math:`s` beyond a point :math:`x` of the face, with outward normal :math:`n`,

    .. math::

        v(t, x + s n) \approx v(t, x) + s \, \partial_n v(t, x),
        \qquad \text{or} \qquad v(t, x + s n) = v(t, x)

    respectively. The split step extrapolates the curvature too. With a control, the extrapolation
    leans to the side that is worse for the controller.

    Example:
        The state moves at speed 1 and leaves the box. Its final place is :math:`x + T`, or
        :math:`\min(x + T, 1)` if the value is read on the face:

        >>> import costogo as cg
        >>> problem = cg.Problem(states={"x": (0, 1)}, drift=1, terminal=lambda x: x.x, horizon=1)
        >>> for face in cg.Open(), cg.Open(extrapolate=False):
        ...     solution = cg.solve(problem.replace(boundary=face), cells=10, steps=10)
        ...     print(f"{solution.value(0, 0.5):.2f}")
        1.50
        1.00
    """

    extrapolate: bool = True

    def __post_init__(self) -> None:
        self._set(extrapolate=flag("extrapolate", self.extrapolate))

    def __repr__(self) -> str:
        return "Open()" if self.extrapolate else "Open(extrapolate=False)"


@called_like("Dirichlet(value), and a pair of faces for two values")
@dataclass(frozen=True, repr=False)
class Dirichlet(Face):
    r"""The process stops here and pays `value(t, x)`, which has the sign of `terminal`.

    .. math::

        v(t, x) = \text{value}(t, x) \qquad \text{for } x \text{ on the face}.

    Example:
        The mean time that a Brownian motion takes to leave :math:`(-1, 1)` is :math:`1 - x^2`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> exit_time = cg.Problem(
        ...     states={"x": (-1, 1)},
        ...     boundary=cg.Dirichlet(0),
        ...     diffusion=1,
        ...     running=1,
        ...     horizon=np.inf,
        ... )
        >>> print(f"{cg.solve(exit_time, tol=1e-3).value(0, 0.5):.2f} {1 - 0.5**2:.2f}")
        0.75 0.75
    """

    value: Coefficient

    def __post_init__(self) -> None:
        self._set(value=coefficient("The Dirichlet value", self.value, "t, x", infinite=True))


@called_like("Constraint(); the face lies at the end of the range in states")
@dataclass(frozen=True, repr=False)
class Constraint(Face):
    r"""The state may not cross: a control that would take it out is inadmissible.

    On the face, with outward normal :math:`n` and the notation of `Problem`, the minimum is over
    the controls for which

    .. math::

        b \cdot n \le 0 \qquad \text{and} \qquad n^\top \sigma \rho \sigma^\top n = 0.

    Where there is none, the state is infeasible, and its value is infinite.

    Example:
        A store that sells at a rate of at most 1, and cannot go below empty, sells
        :math:`\min(x, T)`:

        >>> import costogo as cg
        >>> store = cg.Problem(
        ...     states={"stock": (0, 1)},
        ...     boundary=cg.Constraint(),
        ...     controls={"sales": (0, 1)},
        ...     drift=lambda t, x, a: -a.sales,
        ...     running=lambda t, x, a: a.sales,
        ...     horizon=0.5,
        ...     sense="max",
        ... )
        >>> print(cg.solve(store, tol=1e-3).value(0, [0.2, 0.8]).round(2))
        [0.2 0.5]
    """


@called_like("Reflecting(slope=0); the face lies at the end of the range in states")
@dataclass(frozen=True, repr=False, kw_only=True)
class Reflecting(Face):
    r"""The state is mirrored back into the box.

    `slope`, a number or a function of `(t, x)`, is the value's derivative along the state there.
    So a push of `dL` back from an upper face pays `slope * dL`, and from a lower one `-slope * dL`.

    At either face of the state :math:`x_k`, and under either `sense`,

    .. math::

        \frac{\partial v}{\partial x_k}(t, x) = \text{slope}(t, x).

    Example:
        A firm pays out all its cash above 1, until it is ruined at 0. The dividends are worth
        :math:`\sinh x / \cosh 1`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> firm = cg.Problem(
        ...     states={"cash": (0, 1)},
        ...     boundary=(cg.Dirichlet(0), cg.Reflecting(slope=1)),
        ...     diffusion=1,
        ...     discount=0.5,
        ...     horizon=np.inf,
        ... )
        >>> solution = cg.solve(firm, tol=1e-3)
        >>> print(f"{solution.value(0, 0.5):.2f} {np.sinh(0.5) / np.cosh(1):.2f}")
        0.34 0.34
    """

    slope: Coefficient = 0.0

    def __post_init__(self) -> None:
        self._set(slope=coefficient("The slope of Reflecting", self.slope, "t, x"))

    @property
    def _has_slope(self) -> bool:
        return callable(self.slope) or bool(self.slope)

    def __repr__(self) -> str:
        return super().__repr__() if self._has_slope else "Reflecting()"


@called_like("Periodic(); the period is the range in states")
@dataclass(frozen=True, repr=False)
class Periodic(Face):
    r"""The axis wraps round. Both of its faces must be periodic.

    For a state :math:`x_k` with the range `(low, high)`, and the unit vector :math:`e_k` along it,

    .. math::

        v \big( t, x + (\text{high} - \text{low}) \, e_k \big) = v(t, x).

    Example:
        An angle turns at speed 1, so the value is :math:`\sin(x + T - t)`:

        >>> import numpy as np
        >>> import costogo as cg
        >>> wheel = cg.Problem(
        ...     states={"angle": (0, 2 * np.pi)},
        ...     boundary=cg.Periodic(),
        ...     drift=1,
        ...     terminal=lambda x: np.sin(x.angle),
        ...     horizon=2,
        ... )
        >>> print(f"{cg.solve(wheel, tol=1e-3).value(0, 6):.2f} {np.sin(6 + 2):.2f}")
        0.99 0.99
    """


_KINDS = {kind.__name__: kind for kind in (Open, Dirichlet, Constraint, Reflecting, Periodic)}
_WANTED = "Open(), Dirichlet(value), Constraint(), Reflecting() or Periodic()"


def faces_by_state(boundary: Any, box: Mapping[str, Any]) -> Mapping[str, tuple[Face, Face]]:
    """The argument `boundary` as a read-only mapping from every state to its two faces.

    Those of an integer state are constraints.
    """
    states, integers = list(box), [name for name in box if isinstance(box[name], Integers)]
    faces: dict[str, tuple[Face, Face]] = dict.fromkeys(states, (Open(), Open()))
    if isinstance(boundary, Mapping):
        for key, given in boundary.items():
            faces[known_name("boundary", key, states)] = _axis(f"boundary[{key!r}]", given)
    elif isinstance(boundary, list | tuple) and len(states) > 1:
        raise ModelError(
            f"boundary must be one face or a dict, but got {show(boundary)}, which does not say "
            f"which state is meant. Write {{{states[0]!r}: (lower, upper)}}."
        )
    elif boundary is not None:
        faces = dict.fromkeys(states, _axis("boundary", boundary))
    is_meant = isinstance(boundary, Mapping) or integers == states
    for name in integers:
        if is_meant and not all(isinstance(face, Constraint | Open) for face in faces[name]):
            raise ModelError(
                f"boundary gives {name!r} the faces {faces[name]}, but an integer state has none. "
                "To end the process at a level, use stopping or let all rates be 0 there; to wrap "
                "round or to reflect, say so in `to`."
            )
        faces[name] = (Constraint(), Constraint())
    return MappingProxyType(faces)


def _axis(name: str, given: object) -> tuple[Face, Face]:
    if not isinstance(given, list | tuple):
        given = (given, given)
    lower, upper = (_face(name, f) for f in pair(name, given, "a face or a pair (lower, upper)"))
    if isinstance(lower, Periodic) != isinstance(upper, Periodic):
        raise ModelError(
            f"{name} must be periodic at both faces or at neither, but got ({lower}, {upper}). "
            "Write Periodic() for the whole axis."
        )
    return lower, upper


def _face(name: str, given: Any) -> Face:
    if isinstance(given, str):
        given = _KINDS[option(name, given, _KINDS)]
    if given is Dirichlet:
        raise ModelError(f"{name} got Dirichlet without its value. Write Dirichlet(0.0), say.")
    if any(given is kind for kind in _KINDS.values()):
        given = given()
    if isinstance(given, Open | Dirichlet | Constraint | Reflecting | Periodic):
        return given
    raise ModelError(f"{name} must be {_WANTED}, but got {show(given)}.")
