"""A traced program, as a file holds it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.analysis import Intervals
from costogo.errors import MissingCodeError
from costogo.io.schema import DamageError, array, real, require
from costogo.model.checks import Floats
from costogo.model.events import SAME_DATE
from costogo.model.laws import MAX_NORMAL_COMPONENTS
from costogo.model.problem import MAX_STATES
from costogo.tracing import JumpLaw, Program
from costogo.tracing.calendar import Calendar
from costogo.tracing.graph import MAX_NODES

_CONTROLS = [({"choice": [int]}, {"interval": {"low": int, "high": int, "periodic": bool}})]
_REGIME = {
    "controls": _CONTROLS,
    "admissible": (None, int),
    "margins": [int],
    "drift": [int],
    "noise": [[int]],
    "running": int,
    "discount": int,
    "terminal": int,
    "stopping": (None, int),
    "dirichlet": [[(None, int)]],
    "slopes": [[(None, int)]],
    "jumps": [{"rate": int, "to": [int]}],
    "impulse": (None, {"controls": _CONTROLS, "to": [int], "cost": int}),
    "events": [
        {
            "controls": _CONTROLS,
            "admissible": (None, int),
            "margins": [int],
            "to": [int],
            "cost": int,
            "ends": (None, int),
            "by_opponent": bool,
        }
    ],
    "rates": [int],
    "switching": [int],
    "by_opponent": [bool],
    "opponent_stopping": (None, int),
    "exits": [{"where": int, "value": int}],
}
PROGRAM = {
    "structure": {"nodes": [[(int, str)]], "faces": [[str]], "regimes": [_REGIME]},
    "numbers": np.ndarray,
    "callbacks": [np.ndarray],
    "states": [str],
    "controls": [str],
    "impulse_controls": [str],
    "regimes": [str],
    "box": np.ndarray,
    "horizon": float,
    "sense": {"min", "max"},
    "rates": np.ndarray,
    "switching": np.ndarray,
    "jump_laws": [{"sizes": np.ndarray, "probabilities": np.ndarray, "continuous": bool}],
    "events": [{"dates": np.ndarray, "controls": [str]}],
}
LATER_LISTS = ("events", "rates", "switching", "by_opponent", "exits")
"""Those of a regime that version 1 lacks."""


@dataclass(frozen=True, eq=False)
class AbsentCallback:
    """Stands for a function that no file can hold, with the values that it is recognised by."""

    sampled: Floats

    def __call__(self, arguments: Floats) -> Floats:
        raise MissingCodeError(
            "This needs a function of the problem that could not be traced, so the file does not "
            "hold it. Give the problem again: costogo.load(path, problem=problem)."
        )


def with_every_term(structure: dict[str, Any]) -> dict[str, Any]:
    """With empty entries for the terms that a program of version 1 lacks."""
    empty = {
        "slopes": [[None, None] for _ in structure["faces"]],
        "opponent_stopping": None,
        **{key: [] for key in LATER_LISTS},
    }
    return structure | {"regimes": [empty | regime for regime in structure["regimes"]]}


def program_entry(program: Program) -> dict[str, Any]:
    calendar = program.calendar
    return {
        "structure": with_every_term(program.structure),
        "numbers": array(program.numbers),
        "callbacks": [array(values) for values in program.sampled],
        "states": list(program.state_names),
        "controls": list(program.control_names),
        "impulse_controls": list(program.impulse_names),
        "regimes": list(program.regime_names),
        "box": array(program.box),
        "horizon": real(program.horizon),
        "sense": "min" if program.sign > 0 else "max",
        "rates": array(program.rates),
        "switching": array(program.switching),
        "jump_laws": [
            {
                "sizes": array(law.sizes),
                "probabilities": array(law.probabilities),
                "continuous": bool(law.continuous),
            }
            for law in program.jump_laws
        ],
        "events": [
            {"dates": array(dates), "controls": list(names)}
            for dates, names in zip(calendar.schedules, calendar.control_names, strict=True)
        ],
    }


def read_program(entry: dict[str, Any]) -> Program:
    """From an entry of the form `PROGRAM`. The graph is checked by the core, as it compiles."""
    program = Program(
        structure=entry["structure"],
        numbers=entry["numbers"],
        callbacks=tuple(map(AbsentCallback, entry["callbacks"])),
        state_names=tuple(entry["states"]),
        control_names=tuple(entry["controls"]),
        impulse_names=tuple(entry["impulse_controls"]),
        regime_names=tuple(entry["regimes"]),
        box=entry["box"],
        horizon=entry["horizon"],
        sign=1.0 if entry["sense"] == "min" else -1.0,
        rates=entry["rates"],
        switching=entry["switching"],
        jump_laws=tuple(map(_read_law, entry["jump_laws"])),
        calendar=_read_calendar(entry["events"], entry["horizon"]),
    )
    require(len(program.nodes) <= MAX_NODES, f"at most {MAX_NODES:,} operations")
    require(all(one.ndim == 1 for one in [program.numbers, *entry["callbacks"]]), "flat numbers")
    require(program.horizon > 0, "a positive horizon")
    for names in ("states", "controls", "impulse_controls", "regimes"):
        require(len(set(entry[names]) - {""}) == len(entry[names]), f"distinct names of {names}")
    _check_shapes(program)
    return program


def read_sound_program(entry: dict[str, Any]) -> Program:
    """Likewise for a program that will not be compiled, but whose graph will be walked."""
    program = read_program(entry)
    roots = (node for regime in program.regimes for node in regime.nodes)
    require(all(root < len(program.nodes) for root in roots), "coefficients that are nodes")
    try:
        Intervals(program)
    except ValueError as error:
        raise DamageError(f"its model is unsound ({error})") from None
    return program


def _check_shapes(program: Program) -> None:
    d, regimes, faces = len(program.state_names), program.regimes, program.structure["faces"]
    require([len(pair) for pair in faces] == [2] * d, "two faces for each state")
    counts = len(program.continuous_axes), len(program.integer_axes)
    require(
        d and max(counts) <= MAX_STATES and program.box.shape == (d, 2), "a range for each state"
    )
    require(all(0 < high - low < math.inf for low, high in program.box.tolist()), "a finite box")
    require(len(regimes) == max(len(program.regime_names), 1), "a name for each regime")
    square = (len(regimes),) * 2
    require(program.rates.shape == program.switching.shape == square, "square tables of moves")
    for regime in regimes:
        impulse_controls = regime.impulse.controls if regime.impulse else ()
        require(
            len(regime.controls) == len(program.control_names)
            and len(impulse_controls) == len(program.impulse_names),
            "a name for each control",
        )
        counts_of_controls = [len(event.controls) for event in regime.events]
        require(
            counts_of_controls == [*map(len, program.calendar.control_names)],
            "dates for each event",
        )
        require(all(len(one.to) == d for one in regime.transfers), "a destination for each state")


def _read_calendar(events: list[dict[str, Any]], horizon: float) -> Calendar:
    for dates in (event["dates"] for event in events):
        require(math.isfinite(horizon) and horizon > 0, "a finite horizon for its events")
        require(dates.ndim == 1 and (np.diff(dates) > 0).all(), "dates in order")
        require(
            (np.abs(dates / horizon - 0.5) <= 0.5 + SAME_DATE).all(), "dates within its horizon"
        )
    names = tuple(tuple(event["controls"]) for event in events)
    return Calendar(tuple(event["dates"] for event in events), names, horizon)


def _read_law(entry: dict[str, Any]) -> JumpLaw:
    sizes, probabilities = entry["sizes"], entry["probabilities"]
    require(sizes.ndim == 2 and sizes.size and np.isfinite(sizes).all(), "finite sizes of jumps")
    require(
        probabilities.shape == sizes.shape[:1]
        and ((probabilities > 0) & (probabilities <= 1)).all()
        and abs(probabilities.sum() - 1) < 1e-9,
        "a probability for each size of a jump",
    )
    require(
        not entry["continuous"] or sizes.shape[1] <= MAX_NORMAL_COMPONENTS,
        f"normal laws of at most {MAX_NORMAL_COMPONENTS} components",
    )
    return JumpLaw(sizes, probabilities, entry["continuous"])
