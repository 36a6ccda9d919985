"""Saying in the user's terms where a function gave a number that it may not."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from costogo import _core
from costogo.errors import ModelError
from costogo.tracing import Program

_LABELS = {
    "Dirichlet": "the Dirichlet value",
    "control bound": "a bound of the controls",
    "jump rate": "a jump's rate",
    "jump destination": "a jump's `to`",
    "impulse cost": "impulse.cost",
    "impulse destination": "impulse.to",
}
_PAYOFFS = ("running", "terminal", "stopping", "Dirichlet", "value")


class BadNumberError(ModelError):
    """A function, or the value itself, was NaN or infinite where it may not be."""


@contextmanager
def explained(program: Program) -> Iterator[None]:
    """Turns the core's report of a bad number into a `ModelError`."""
    try:
        yield
    except _core.BadValue as bad:
        program.sources.raise_at(*bad.args)
        raise BadNumberError(_message(program, *bad.args)) from None


def _message(
    program: Program, function: str, value: float, t: float, x: list[float], a: list[float], k: int
) -> str:
    controls = program.impulse_names if function.startswith("impulse") else program.control_names
    place = [] if math.isinf(program.horizon) else [f"t = {t:.6g}"]
    place.append(f"x = {_named(program.state_names, x)}")
    place += [f"a = {_named(controls, a)}"] if a else []
    place += [f"regime {program.regime_names[k]!r}"] if program.regime_names else []
    shown = program.sign * value if function in _PAYOFFS else value
    number = "NaN" if math.isnan(value) else f"{shown:g}"
    where = ", ".join(place)
    if function == "value":
        return (
            f"The value grew without bound, to {number} at {where}. Check that the problem has a "
            "finite value: bound the controls, or give them a cost."
        )
    if function == "jump rate" and value < 0:
        remedy = "A rate cannot be negative: bound it with np.maximum(..., 0)."
    elif function == "control bound" and math.isinf(value):
        remedy = "Exhaustive needs finite bounds: bound the control, or use the default search."
    elif function in _PAYOFFS and math.isinf(value):
        remedy = (
            f"That is infinitely good; to forbid a state, give {-shown:g}. "
            "Otherwise move the box or the bounds away from there."
        )
    else:
        remedy = (
            "It must be defined all over the box and the controls' bounds. Guard it with np.where "
            "or np.maximum, tighten those, or rule such controls out with `admissible`."
        )
    return f"{_LABELS.get(function, function)} gave {number} at {where}. {remedy}"


def _named(names: Sequence[str], numbers: Sequence[float]) -> str:
    return "(" + ", ".join(f"{n}={v:.6g}" for n, v in zip(names, numbers, strict=True)) + ")"
