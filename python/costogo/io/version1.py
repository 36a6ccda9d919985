"""What files of format version 1 need, and nothing else does. None of it may ever change."""

import contextlib
import hashlib
import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Scheme
from costogo.io.programs import LATER_LISTS, with_every_term
from costogo.io.schema import array, conform
from costogo.model import Jump, Problem
from costogo.model.checks import Floats
from costogo.model.distributions import NEGLIGIBLE_TAIL, at_even_scores, inverses, is_discrete
from costogo.model.laws import JumpLaw, tabulated
from costogo.tracing import Program, trace

# That of every search then, whatever today's default is.
_PRECISION = 1e-6
# That a solve could take.
_MOST_STEPS = 10**7


def upgraded(index: Any) -> Any:
    """A solution's index, with the entries that it lacks. Its values were never clipped."""
    added = {
        "scheme": {"precision": _PRECISION, "splitting": None},
        "record": {"notes": [], "clipped": False, "closed_faces": []},
    }
    for key, entries in added.items():
        if isinstance(index, dict) and isinstance(index.get(key), dict):
            index[key] = entries | index[key]
            index[key].pop("short_sighted", None)  # the search now finds that out for itself
    with contextlib.suppress(TypeError, KeyError, ValueError, IndexError, OverflowError):
        _add_times(index)  # if that fails the index is damaged, which its form will show
    with contextlib.suppress(TypeError, KeyError, AttributeError):
        program = index["scheme"]["program"]
        program |= {"structure": with_every_term(program["structure"]), "events": []}
    return index


def _add_times(index: Any) -> None:
    """It knows its error only at `t = 0`, and its steps only as far as it stores them."""
    record, stored = index["record"], conform(index["times"], np.ndarray)
    horizon, error = float(index["scheme"]["program"]["horizon"]), record.pop("error")
    steps, times = record["steps"], stored
    if math.isinf(horizon):
        times = np.array([0, record["dt"]], float)
    elif len(stored) != steps + 1:
        times = np.linspace(0, horizon, min(steps, _MOST_STEPS) + 1)
    errors = None
    if error is not None:
        errors = np.array([[0, horizon], [float(error), np.nan]])[:, : 1 + math.isfinite(horizon)]
    record |= {
        "errors": None if errors is None else array(errors),
        "sources": [],
        "stride": 1,
        "times": array(times),
        "extrapolation": float(record["extrapolated"] and (math.isinf(horizon) or steps % 2 == 0)),
    }


def iteration_numbers(old: dict[str, float]) -> dict[str, float]:
    """Those of a run with no horizon that still have a meaning. Its memory was twice as long."""
    kept = {name: old[name] for name in ("evaluations", "runaways", "steps") if name in old}
    sweeps = max(old["memory"] / 2, 1)
    shifts = dict.fromkeys(("shift", "first_shift"), 1 / sweeps)
    return kept | shifts | {"relaxation": sweeps, "error_bound": old.get("bound", 0.0)}


def upgraded_checkpoint(index: Any, now: dict[str, str]) -> Any:
    """A checkpoint's index, with the arguments that it lacks.

    Where the solver `now` chooses the step or the degree, the defaults of then stand for that.
    """
    if isinstance(index, dict) and isinstance(index.get("arguments"), dict):
        arguments = {"scheme": "euler", "rtol": "None", "start": "None"} | index["arguments"]
        for name, default in ("scheme", "euler"), ("interpolation", "legendre2"):
            if now[name] == "None" and arguments.get(name) == default:
                arguments[name] = "None"
        index["arguments"] = arguments
    return index


def traced(problem: Problem, program: Program) -> Program:
    """The problem's `program`, but with the laws of its jumps tabulated as they were then."""
    if all(jump._distribution is None for jump in problem.jumps):
        return program
    return trace(problem, [_law(jump) for jump in problem.jumps])


def problem_digest(program: Program) -> str:
    """All that a checkpoint holds of its problem."""
    arrays = [program.numbers, program.box, program.rates, program.switching]
    arrays.append(np.array([program.horizon, program.sign]))
    for law in program.jump_laws:
        arrays += [law.sizes, law.probabilities, np.array(float(law.continuous))]
    sampled = [[f"{value:.9e}" for value in values] for values in program.sampled]
    unused = [key for key in LATER_LISTS if not program.structure["regimes"][0][key]]
    unused += ["slopes"] * (not program.has_slopes)
    unused += ["opponent_stopping"] * (program.regimes[0].opponent_stopping is None)
    regimes = [
        {key: entry for key, entry in regime.items() if key not in unused}
        for regime in program.structure["regimes"]
    ]
    text = [
        program.structure | {"regimes": regimes},
        program.names,
        sampled,
        [one.shape for one in arrays],
    ]
    digest = hashlib.sha256(json.dumps(text, sort_keys=True).encode())
    for one in arrays:
        digest.update(np.where(np.isnan(one), np.nan, one).astype("<f8").tobytes())
    return digest.hexdigest()


def run_digests(scheme: Scheme, times: Floats, kept: NDArray[np.intp]) -> list[str]:
    """Those that a run may have had. Whether its search trusted the model makes no difference."""
    arrays = [np.asarray(one, "<f8") for one in (times, kept, *scheme.mesh.edges)]
    problem, digests = problem_digest(scheme.program), []
    for has_short_moves in (False, True) if scheme.precision == _PRECISION else ():
        choices = [problem, int(scheme.jump_points), has_short_moves]
        text = json.dumps([1, choices, [*map(len, arrays)]]).encode()
        digests.append(hashlib.sha256(text + np.concatenate(arrays).tobytes()).hexdigest())
    return digests


def edges_digest(edges: tuple[Floats, ...]) -> str:
    return hashlib.sha256(np.concatenate(edges).astype("<f8").tobytes()).hexdigest()[:16]


def _law(jump: Jump) -> JumpLaw:
    law = jump._distribution
    if law is None or hasattr(getattr(law, "dist", law), "xk"):
        return jump._law
    below, above = inverses(law)
    if not (is_discrete(law) and law.pmf(below(0.5)) > 0):
        return at_even_scores(law)
    first, last = below(NEGLIGIBLE_TAIL), above(NEGLIGIBLE_TAIL)
    sizes = first + np.arange(round(last - first) + 1)
    return tabulated(sizes, law.pmf(sizes), continuous=False)
