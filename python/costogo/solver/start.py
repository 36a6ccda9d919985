"""The argument `start`: the resolution that a solution lends, and a first guess for no horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from costogo.analysis import Dates
from costogo.analysis.beyond import Face
from costogo.engine.mesh import levels_of
from costogo.engine.scheme import compile_program
from costogo.errors import ModelError
from costogo.model import Integers, Open, Problem
from costogo.model.checks import Floats, listing, read_only, show
from costogo.solution import Solution
from costogo.tracing import trace

Guess = Callable[[int, Floats], Floats]
"""From a regime and some points to their minimised values."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Loan:
    """The resolution of a solution, with its edges stretched to another problem's box."""

    edges: tuple[Floats, ...]
    scheme: str
    interpolation: str
    jump_points: int
    stride: int
    precision: float
    extrapolation: float
    faces: dict[Face, str]
    """The kinds that stood in for `Open` ones."""
    region: Floats
    own_times: Floats
    own_dates: Floats
    even_steps: int | None
    """Their number, if they were equal."""

    def times(self, dates: Dates, horizon: float, stride: int = 1) -> Floats:
        """Every so many of its times. They move with the dates, if those are as many as before."""
        if math.isinf(horizon):
            return stride * self.own_times
        times = self.own_times[::stride]
        old, new = [0, *self.own_dates, times[-1]], [0, *dates.every, horizon]
        if len(old) == len(new):
            return times if old == new else np.asarray(np.interp(times, old, new))
        return np.union1d(horizon * (times / times[-1]), dates.every)


def checked_start(problem: Problem, start: object) -> tuple[Loan | None, Guess | None]:
    if start is None:
        return None, None
    if isinstance(start, Solution):
        _check_alike(problem, start)
        return _loan(problem, start), _values_of(start) if math.isinf(problem.horizon) else None
    if not (callable(start) or isinstance(start, Real)) or isinstance(start, bool):
        raise ModelError(
            f"start must be a Solution, or with no horizon a number or a function of (x), but got "
            f"{show(start)}. To start from a file, give costogo.load(path)."
        )
    if math.isfinite(problem.horizon):
        raise ModelError(
            f"start={show(start)} is a first guess, which only an infinite horizon needs. Give the "
            "value at the horizon as `terminal`, or a Solution to take the resolution from."
        )
    return None, _traced(problem, start)


def _check_alike(problem: Problem, start: Solution) -> None:
    program = start._program
    if program.state_names != tuple(problem.states):
        raise ModelError(
            f"start has the states {listing(program.state_names)}, but this problem has "
            f"{listing(problem.states)}. Give a solution of a nearby problem, or leave it out."
        )
    if program.integer != tuple(isinstance(ends, Integers) for ends in problem.states.values()):
        raise ModelError(
            "start and this problem differ in which states are Integers, so its grid cannot serve. "
            "Give a solution of a nearby problem, or leave it out."
        )
    if math.isinf(program.horizon) != math.isinf(problem.horizon):
        raise ModelError(
            f"start has the horizon {program.horizon:g}, and this problem {problem.horizon:g}, so "
            "its steps cannot serve. Give a solution of a nearby problem, or leave it out."
        )


def _loan(problem: Problem, start: Solution) -> Loan:
    function, record = start._function, start._record
    scheme, program, edges, region = function.scheme, function.program, [], []
    for axis, part, (name, ends) in zip(
        scheme.mesh.edges, record.region, problem.states.items(), strict=True
    ):
        is_same = (axis[0], axis[-1]) == tuple(ends)
        # The solver may have widened a game's box, and the next would need that too.
        is_open = [isinstance(face, Open) for face in problem.boundary[name]]
        gains = np.array([ends[0] - axis[0], axis[-1] - ends[1]])
        is_same |= program.is_game and bool(
            (gains >= 0).all() and not gains[~np.array(is_open)].any()
        )
        stretched = (
            levels_of(ends) if isinstance(ends, Integers) else np.interp(axis, axis[[0, -1]], ends)
        )
        edges.append(axis if is_same else read_only(stretched))
        region.append(np.clip(part, *ends))
    times, steps = record.times, len(record.times) - 1
    is_even = math.isfinite(program.horizon) and not record.extrapolation
    is_even = is_even and np.array_equal(times, function.dates.even_times(program.horizon, steps))
    return Loan(
        edges=tuple(edges),
        scheme=scheme.name,
        interpolation=scheme.mesh.interpolation,
        jump_points=scheme.jump_points,
        stride=record.stride,
        precision=scheme.precision,
        extrapolation=record.extrapolation,
        faces={(axis, side): program.faces[axis][side] for axis, side in record.closed_faces},
        region=read_only(region),
        own_times=times,
        own_dates=function.dates.every,
        even_steps=steps if is_even else None,
    )


def _values_of(start: Solution) -> Guess | None:
    function = start._function
    if function.has_infeasible:
        return None  # a distance to the feasible set is no guess of a value

    def guess(regime: int, points: Floats) -> Floats:
        within = np.clip(points, *function.program.box.T)
        with start._lock:
            return function.read(0.0, min(regime, function.scheme.regimes - 1), 0, within)[:, 0]

    return guess


def _traced(problem: Problem, start: object) -> Guess:
    try:
        program = trace(problem.replace(horizon=1, terminal=start))
    except ModelError as error:
        raise ModelError(f"start is read as `terminal` is, and as that: {error}") from None
    model = compile_program(program, 1)
    return lambda regime, points: model.payoff("terminal", regime, 1.0, points)
