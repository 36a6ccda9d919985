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
    """An artificial cut through a larger space.

    The value beyond it is extrapolated, or with `extrapolate=False` read on the face itself.
    """

    extrapolate: bool = True

    def __post_init__(self) -> None:
        self._set(extrapolate=flag("extrapolate", self.extrapolate))

    def __repr__(self) -> str:
        return "Open()" if self.extrapolate else "Open(extrapolate=False)"


@called_like("Dirichlet(value), and a pair of faces for two values")
@dataclass(frozen=True, repr=False)
class Dirichlet(Face):
    """The process stops here and pays `value(t, x)`, which has the sign of `terminal`."""

    value: Coefficient

    def __post_init__(self) -> None:
        self._set(value=coefficient("The Dirichlet value", self.value, "t, x", infinite=True))


@called_like("Constraint(); the face lies at the end of the range in states")
@dataclass(frozen=True, repr=False)
class Constraint(Face):
    """The state may not cross: a control that would take it out is inadmissible."""


@called_like("Reflecting(slope=0); the face lies at the end of the range in states")
@dataclass(frozen=True, repr=False, kw_only=True)
class Reflecting(Face):
    """The state is mirrored back into the box.

    `slope`, a number or a function of `(t, x)`, is the value's derivative along the state there.
    So a push of `dL` back from an upper face pays `slope * dL`, and from a lower one `-slope * dL`.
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
    """The axis wraps round. Both of its faces must be periodic."""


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
