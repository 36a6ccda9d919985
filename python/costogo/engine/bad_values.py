"""Saying in the user's terms where a function gave a number that it may not."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from costogo import _core
from costogo.errors import ModelError
from costogo.tracing import Program, interpret

_LABELS = {
    "opponent": "opponent.stopping",
    "exit": "the value of an Exit",
    "Dirichlet": "the Dirichlet value",
    "control bound": "a bound of the controls",
    "jump rate": "a jump's rate",
    "jump destination": "a jump's `to`",
    "intervention cost": "impulse.cost",
    "intervention destination": "impulse.to",
}
_OF_AN_EVENT = {
    "control bound": "a bound of events[{}].controls",
    "intervention cost": "events[{}].payoff",
    "intervention destination": "events[{}].to",
}
_PAYOFFS = ("running", "terminal", "stopping", "Dirichlet", "exit", "opponent", "value")


class BadNumberError(ModelError):
    """A function, or the value itself, was NaN or infinite where it may not be."""


class explained:
    """Turns the core's report of a bad number into a `ModelError`."""

    __slots__ = ("_program",)

    def __init__(self, program: Program) -> None:
        self._program = program

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, bad: BaseException | None, traceback: object) -> None:
        if isinstance(bad, _core.BadValue):
            self._program.sources.raise_at(*bad.args)
            raise BadNumberError(_message(self._program, *bad.args)) from None


def _message(
    program: Program,
    function: str,
    value: float,
    t: float,
    x: list[float],
    a: list[float],
    k: int,
    event: int | None,
) -> str:
    controls, label = program.control_names, _LABELS.get(function, function)
    if event is not None:
        controls = program.calendar.control_names[event]
        label = _OF_AN_EVENT.get(function, label).format(event)
    elif function.startswith("intervention"):
        controls = program.impulse_names
    place = [] if math.isinf(program.horizon) else [f"t = {t:.6g}"]
    place.append(f"x = {_named(program.state_names, x)}")
    place += [f"{'a' if event is None else 'z'} = {_named(controls, a)}"] if a else []
    place += [f"regime {program.regime_names[k]!r}"] if program.regime_names else []
    is_payoff = function in _PAYOFFS or label.endswith(".payoff")
    shown = program.sign * (-1) ** (function == "opponent") * value if is_payoff else value
    number = "NaN" if math.isnan(value) else f"{shown:g}"
    where = ", ".join(place)
    if function.endswith(" move"):
        return _wrong_move(program, function, (t, x, a), (k, event), where)
    if function == "round trip":
        return (
            f"switching makes a round trip between regimes pay at {where}, so it could be made for "
            "ever. Raise a price, or bound it with np.maximum."
        )
    if function == "value":
        return (
            f"The value grew without bound, to {number} at {where}. Check that the problem has a "
            "finite value: bound the controls, or give them a cost."
        )
    if function in ("jump rate", "rates") and value < 0:
        remedy = "A rate cannot be negative: bound it with np.maximum(..., 0)."
    elif function == "control bound" and math.isinf(value):
        remedy = "Exhaustive needs finite bounds: bound the control, or use the default search."
    elif is_payoff and math.isinf(value):
        remedy = (
            f"That is infinitely good; to forbid a state, give {-shown:g}. "
            "Otherwise move the box or the bounds away from there."
        )
    else:
        remedy = (
            "It must be defined all over the box and the controls' bounds. Guard it with np.where "
            "or np.maximum, tighten those, or rule such controls out with `admissible`."
        )
    return f"{label} gave {number} at {where}. {remedy}"


def _wrong_move(
    program: Program,
    function: str,
    point: tuple[float, list[float], list[float]],
    owner: tuple[int, int | None],
    where: str,
) -> str:
    """Finds the term and the integer state that the core objects to."""
    regime, event, (t, x, a) = program.regimes[owner[0]], owner[1], point
    moves: list[tuple[str, Any, Any]] = [("impulse.to", regime.impulse, None)]
    if event is not None:
        moves = [(f"events[{event}].to", regime.events[event], None)]
    elif function == "jump move":
        jumps = enumerate(zip(regime.jumps, program.jump_laws, strict=True))
        moves = [(f"jumps[{k}].to", jump, law.sizes.T) for k, (jump, law) in jumps]
    # A sub-step reports only its own controls.
    d, a = (
        len(x),
        a if event is not None or moves[0][2] is None else a + [0.0] * len(program.control_names),
    )
    zeros = {"value": [0], "gradient": np.zeros((d, 1)), "hessian": np.zeros((d, d, 1))}
    for label, move, sizes in moves:
        inputs = {"t": t, "x": np.c_[x], "a": np.c_[a], "size": sizes, **zeros}
        ends = interpret(program, move.to, **inputs)
        for axis in program.integer_axes:
            (low, high), name, row = program.box[axis], program.state_names[axis], ends[axis]
            subject = f"{label} takes the integer state {name!r} to"
            for end in row[~(np.abs(row - np.rint(row)) <= _core.NEARLY_WHOLE)]:
                remedy = "Move it by whole numbers, or make it continuous."
                return f"{subject} {end:.9g} at {where}. {remedy}"
            for end in row[(np.rint(row) < low) | (np.rint(row) > high)]:
                remedy = "let the rate be 0 there" if sizes is not None else "let it end there"
                return (
                    f"{subject} {end:.9g} at {where}, out of its range from {low:.0f} to "
                    f"{high:.0f}, and no choice avoids that. Clip the move, or {remedy}."
                )
    return f"A jump takes an integer state to no level of its range at {where}. Check its `to`."


def _named(names: Sequence[str], numbers: Sequence[float]) -> str:
    return "(" + ", ".join(f"{n}={v:.6g}" for n, v in zip(names, numbers, strict=True)) + ")"
