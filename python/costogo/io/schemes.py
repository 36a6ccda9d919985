"""A scheme, as a file holds it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from costogo.engine import Exhaustive, Mesh, Scheme
from costogo.engine.mesh import MAX_CELLS, interpolation_name, truncation_rule
from costogo.engine.resources import require_memory
from costogo.engine.scheme import Splitting
from costogo.io.footprint import bytes_to_compile
from costogo.io.programs import PROGRAM, program_entry, read_program
from costogo.io.schema import DamageError, array, require

# Each point has its own copy of the coefficients, so a file must not ask for any number.
_MOST_NOISE_POINTS = 64
SCHEME = {
    "program": PROGRAM,
    "edges": [np.ndarray],
    "interpolation": str,
    "truncation": (str, float),
    "exhaustive": (None, int),
    "jump_points": int,
    "precision": float,
    "splitting": (None, {"noise_points": int, "jump_rate": float}),
}


def scheme_entry(scheme: Scheme) -> dict[str, Any]:
    return {
        "program": program_entry(scheme.program),
        "edges": [array(axis) for axis in scheme.mesh.edges],
        "interpolation": scheme.mesh.interpolation,
        "truncation": scheme.mesh.truncation,
        "exhaustive": scheme.search and scheme.search.n,
        "jump_points": int(scheme.jump_points),
        "precision": scheme.precision,
        "splitting": scheme.splitting and asdict(scheme.splitting),
    }


def read_scheme(entry: dict[str, Any]) -> Scheme:
    """From an entry of the form `SCHEME`. Compiling it proves that it holds together."""
    program, edges = read_program(entry["program"]), tuple(entry["edges"])
    jump_points = entry["jump_points"]
    require(len(edges) == len(program.box), "edges for each state")
    for axis, ends in zip(edges, program.box, strict=True):
        require(axis.ndim == 1 and 2 <= len(axis) <= MAX_CELLS + 1, f"1 to {MAX_CELLS:,} cells")
        require((axis[[0, -1]] == ends).all() and (axis[:-1] < axis[1:]).all(), "edges in order")
    require(1 <= jump_points <= MAX_CELLS, f"1 to {MAX_CELLS:,} points in a quadrature")
    require(0 <= entry["precision"] < 1, "a precision from 0 to 1")
    splitting = entry["splitting"] and Splitting(**entry["splitting"])
    if splitting:
        require(2 <= splitting.noise_points <= _MOST_NOISE_POINTS, "a few points for the noise")
        require(0 <= splitting.jump_rate < np.inf, "a finite rate of jumps")
    noise_points = splitting.noise_points if splitting else 0
    require_memory(bytes_to_compile(program, jump_points, noise_points), "Compiling its model", "")
    try:
        interpolation, truncation = entry["interpolation"], truncation_rule(entry["truncation"])
        method = interpolation_name(interpolation), truncation
        mesh = Mesh(edges, program.periodic, *method, program.integer_axes)
        search = None if entry["exhaustive"] is None else Exhaustive(entry["exhaustive"])
        scheme = Scheme(program, mesh, search, jump_points, entry["precision"], splitting)
        with np.errstate(all="ignore"):
            _ = scheme.model, mesh.core
    except ValueError as error:
        raise DamageError(f"its model is unsound ({str(error).rstrip('.')})") from None
    return scheme
