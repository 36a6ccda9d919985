"""The runs that a checkpoint holds. Their arrays are in its file, or wait to be written there."""

import hashlib
import json
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Subdomain
from costogo.io import version1
from costogo.io.layout import FIELD, Box
from costogo.io.reader import Reader
from costogo.io.schema import real, require
from costogo.io.writer import Writer
from costogo.model.checks import Floats
from costogo.solver.fixed.state import IterationState, State
from costogo.solver.fixed.stationary.constants import LAST_STAGE

RUN = {
    "number": int,
    "digest": str,
    "done": bool,
    "numbers": [{"name": str, "value": float}],
    "slices": FIELD,
    "values": (None, FIELD),
    "policy": (None, FIELD),
}
FIELDS = ("slices", "values", "policy")
# The names that a file gives to the fields of a state, and to those of its iteration.
_COUNTS = {"evaluations": "evaluations", "runaways": "unbounded_optima", "steps": "steps"}
_OF_THE_ITERATION = {field.name: field.name for field in fields(IterationState)}
# Raise this when a state comes to mean something else: older runs are then made again.
_REVISION = 1
# Of the times and the edges, in a digest.
_BITS = 36


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A run's entry, with arrays in place of its fields."""

    entry: dict[str, Any]
    arrays: dict[str, Floats]
    block: Box
    nodes: tuple[int, ...]

    @classmethod
    def of(cls, run: int, digest: str, subdomain: Subdomain, state: State) -> "Snapshot":
        numbers = [{"name": name, "value": value} for name, value in _numbers(state).items()]
        entry = {"number": run, "digest": digest, "done": bool(state.is_done), "numbers": numbers}
        return cls(entry, _arrays(state), subdomain.block, subdomain.mesh.shape)

    def detached(self) -> "Snapshot":
        """A copy that is safe from what the solver goes on to do with the arrays."""
        arrays = {name: array.copy() for name, array in self.arrays.items()}
        return Snapshot(self.entry, arrays, self.block, self.nodes)

    @property
    def size(self) -> int:
        """In bytes, on all the ranks."""
        return math.prod(self.nodes) * sum(8 * len(a) * a.shape[-1] for a in self.arrays.values())

    def write(self, writer: Writer) -> dict[str, Any]:
        fields = {name: writer.field(a, self.block, self.nodes) for name, a in self.arrays.items()}
        return self.entry | dict.fromkeys(FIELDS) | fields


def copy_run(writer: Writer, reader: Reader, entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {name: writer.copy(reader, entry[name]) for name in FIELDS if entry[name]}


def size_of(entry: dict[str, Any]) -> int:
    return sum(8 * math.prod(entry[name]["shape"]) for name in FIELDS if entry[name])


def as_json(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {"numbers": [one | {"value": real(one["value"])} for one in entry["numbers"]]}


def digest_of(subdomain: Subdomain, times: Floats, kept: NDArray[np.intp], stride: int) -> str:
    """Of all that the driver chooses for a run, without the bits that processors differ in."""
    scheme = subdomain.scheme
    choices = [
        scheme.program.faces,
        int(scheme.jump_points),
        scheme.name,
        scheme.mesh.interpolation,
        stride,
    ]
    arrays = [np.asarray(array, "<f8") for array in (times, kept, *scheme.mesh.edges)]
    digest = hashlib.sha256(json.dumps([_REVISION, choices, [*map(len, arrays)]]).encode())
    for array in arrays:
        rounded = np.rint(array / (np.abs(array).max() or 1) * 2**_BITS)
        digest.update(rounded.astype("<i8").tobytes())
    return digest.hexdigest()


def read_state(
    reader: Reader, entry: dict[str, Any], subdomain: Subdomain, kept: NDArray[np.intp]
) -> State | None:
    """None if the run was made by an iteration that keeps other counters than today's."""
    numbers = {one["name"]: one["value"] for one in entry["numbers"]}
    state = _blank_state(subdomain, len(kept), is_done=entry["done"])
    # Version 1 kept other iterates beside its values, which now only serve as a first guess.
    is_old = state.iteration is not None and "memory" in numbers
    if is_old:
        numbers = _numbers(state) | version1.iteration_numbers(numbers)
    if not numbers.keys() >= _numbers(state).keys():
        return None
    is_guess, room = is_old and not state.is_done, len(state.slices)
    if is_guess:
        numbers["error_bound"] = math.inf
    state.filled = room if is_guess else entry["slices"]["shape"][0]
    require(room * state.is_done <= state.filled <= room, "the slices that its run keeps")
    _check_numbers(numbers, state, None if subdomain.scheme.is_stationary else kept)
    for owner, names in _fields(state):
        for name in names.keys() & numbers.keys():
            setattr(owner, names[name], type(owner).__annotations__[names[name]](numbers[name]))
    for name, array in _arrays(state).items():
        require(entry[name], f"the {name} of its run")
        if is_guess and name == "slices":
            array[...] = state.values
        else:
            reader.fill(array, entry[name], subdomain.block, subdomain.mesh.shape)
    return state


def _fields(state: State) -> list[tuple[object, dict[str, str]]]:
    if state.iteration is None:
        return [(state, _COUNTS | {"position": "position"})]
    return [(state, _COUNTS), (state.iteration, _OF_THE_ITERATION)]


def _numbers(state: State) -> dict[str, float]:
    pairs = _fields(state)
    return {key: float(getattr(one, names[key])) for one, names in pairs for key in names}


def _blank_state(subdomain: Subdomain, kept: int, *, is_done: bool) -> State:
    iteration = None
    if subdomain.scheme.is_stationary:
        kept = 1 if is_done else 2
        iteration = IterationState(shift=1, first_shift=1, expected=1)
    slices, policy = np.empty((kept, *subdomain.shape)), subdomain.blank_policy()
    values = slices[0] if is_done else np.empty(subdomain.shape)
    return State(values=values, policy=policy, slices=slices, is_done=is_done, iteration=iteration)


def _arrays(state: State) -> dict[str, Floats]:
    """Views of what is saved, shaped as fields. A run that is done needs only its slices."""
    *block, regimes, width = state.policy.shape
    policy = state.policy.reshape(1, *block, regimes * width)
    arrays = {} if state.is_done else {"values": state.values[None], "policy": policy}
    return arrays | {"slices": state.slices[len(state.slices) - state.filled :]}


def _check_numbers(numbers: dict[str, float], state: State, kept: NDArray[np.intp] | None) -> None:
    """Counters that are out of range could keep a run going for ever."""
    require(not any(map(math.isnan, numbers.values())), "counters that are numbers")
    require(all(0 <= numbers[name] < 2**63 for name in _COUNTS), "counts of its work")
    if kept is None:
        sizes = [numbers[name] for name in ("shift", "first_shift", "expected")]
        require(all(0 < size < math.inf for size in sizes), "a sound round")
        require(0 <= numbers["least_shift"] < math.inf, "a finite damping")
        require(state.is_done <= numbers["relaxation"] < math.inf, "a finite relaxation")
        counts = [numbers[name] for name in ("stage", "rounds", "retreats", "stalled")]
        require(0 < abs(numbers["weight"]) <= 1, "a share of its corrections")
        require(all(0 <= n < 2**31 for n in counts) and counts[0] <= LAST_STAGE, "counts of rounds")
        require(state.is_done or state.filled == 2, "a first guess and a best iterate")
        return
    position = numbers["position"]
    require(position.is_integer() and position >= 0, "a whole number of steps to go")
    require(state.is_done == (position == 0), "no steps to go just when it is done")
    require(0 < state.filled == np.sum(kept >= position), "a slice for each kept time passed")
