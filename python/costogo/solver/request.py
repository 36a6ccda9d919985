"""The arguments of `solve`, checked."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from costogo import _core
from costogo.engine import Exhaustive
from costogo.engine.mesh import cell_edges, interpolation_name, truncation_rule
from costogo.engine.scheme import MAX_TRIED, SCHEMES
from costogo.errors import ModelError
from costogo.model import Choice, Integers, Interval, Open, Problem, checks
from costogo.model.checks import Floats, show
from costogo.simulation.simulate import MAX_STEPS
from costogo.solver.start import Guess, Loan, checked_start
from costogo.value.arguments import checked_region


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """All that the result of a solve depends on, beside the problem."""

    tol: float | None
    rtol: float | None
    region: Floats
    edges: tuple[Floats, ...] | None
    steps: int | None
    dt: float | None
    scheme: str | None
    interpolation: str | None
    """These two are None if the solver is to choose."""
    truncation: str | float
    search: Exhaustive | None
    keep: tuple[float, ...] | None
    effort: float
    loan: Loan | None
    guess: Guess | None

    @classmethod
    def checked(cls, problem: Problem, **given: Any) -> "Request":
        def optional(name: str, check: Any, **options: Any) -> Any:
            return None if given[name] is None else check(name, given[name], **options)

        _check_horizon(problem, given)
        loan, guess = checked_start(problem, given["start"])
        has_levels = all(isinstance(ends, Integers) for ends in problem.states.values())
        if has_levels and given["cells"] is None and (given["steps"], given["dt"]) != (None, None):
            given["cells"] = {}  # there are none to give
        has_cells = given["cells"] is not None
        is_fixed = has_cells and (given["steps"] is not None or given["dt"] is not None)
        scheme, interpolation = "euler" if is_fixed else None, "legendre2" if has_cells else None
        if loan:
            scheme, interpolation = None, None
        if given["interpolation"] is not None:
            interpolation = interpolation_name(given["interpolation"])
        request = cls(
            tol=optional("tol", checks.positive_number),
            rtol=optional("rtol", checks.positive_number),
            region=_region(problem, given["region"]),
            edges=None if given["cells"] is None else cell_edges(problem.states, given["cells"]),
            steps=optional("steps", checks.positive_int, most=MAX_STEPS),
            dt=optional("dt", checks.positive_number),
            scheme=_scheme(given["scheme"]) or scheme,
            interpolation=interpolation,
            truncation=truncation_rule(given["truncation"]),
            search=_search(problem, given["search"]),
            keep=optional("keep", _keep, horizon=problem.horizon),
            effort=checks.positive_number("effort", given["effort"]),
            loan=loan,
            guess=guess,
        )
        if not loan or request.has_tolerance:
            return request
        return replace(
            request,
            region=loan.region if given["region"] is None else request.region,
            edges=request.edges or loan.edges,
            steps=request.steps or loan.even_steps,
            scheme=request.scheme or loan.scheme,
            interpolation=request.interpolation or loan.interpolation,
        )

    @property
    def is_given(self) -> bool:
        """Whether nothing is left to choose or to estimate."""
        has_times = self.fixes_time or self.loan is not None
        return self.edges is not None and has_times and not self.has_tolerance

    @property
    def fixes_time(self) -> bool:
        return self.steps is not None or self.dt is not None

    @property
    def is_half_fixed(self) -> bool:
        return self.fixes_time or self.edges is not None

    @property
    def has_tolerance(self) -> bool:
        return bool(self.tol or self.rtol)

    @property
    def aim(self) -> str:
        given = {"tol": self.tol, "rtol": self.rtol}
        return ", ".join(f"{name}={x:g}" for name, x in given.items() if x) or "three digits"


def _check_horizon(problem: Problem, given: dict[str, Any]) -> None:
    if math.isinf(problem.horizon):
        if given["steps"] is not None:
            raise ModelError(
                f"steps={show(given['steps'])} was given, but an infinite horizon has no number of "
                "steps. Give dt, the length of one, or leave it to the solver."
            )
        if given["keep"] is not None:
            raise ModelError(
                f"keep={show(given['keep'])} was given, but with an infinite horizon the value is "
                "the same at every time. Leave it out."
            )
    elif given["dt"] is not None:
        raise ModelError(
            f"dt={show(given['dt'])} was given, but it is for an infinite horizon. "
            f"With horizon={problem.horizon:g}, give steps, their number."
        )


def _scheme(scheme: object) -> str | None:
    name = scheme.strip().lower() if isinstance(scheme, str) else None
    if scheme is None or name in SCHEMES:
        return name
    raise ModelError(
        f"scheme must be one of {checks.listing(SCHEMES)}, but got {show(scheme)}."
        f"{checks.suggest(scheme, SCHEMES)}"
    )


def _region(problem: Problem, region: object) -> Floats:
    given, lines = checked_region(problem.states, region), []
    for name, (low, high) in problem.states.items():
        lower, upper = ((high - low) / 4 * isinstance(f, Open) for f in problem.boundary[name])
        lines.append(given.get(name, (low + lower, high - upper)))
    return checks.read_only(lines)


def _keep(name: str, keep: Any, horizon: float) -> tuple[float, ...]:
    if isinstance(keep, bool | np.bool_):
        raise ModelError(f"keep must list times, but got {keep}. Leave it out to keep them all.")
    keep = list(keep) if isinstance(keep, Set | Iterator) else keep
    times = checks.float_array(name, keep)
    if np.asarray(keep).dtype == np.float32:  # whose 0.1 is meant as 0.1
        times = np.asarray(keep).astype(str).astype(float)
    is_within = np.all((times >= 0) & (times <= horizon * (1 + 1e-7)))
    if times.size == 0 or times.ndim > 1 or not is_within:
        raise ModelError(
            f"keep must list times from 0 to the horizon, {horizon:g}, but got {show(keep)}. "
            "Write keep=[0] to store the least."
        )
    return tuple(np.unique(np.append(np.minimum(times, horizon), 0.0)).tolist())


def _search(problem: Problem, search: object) -> Exhaustive | None:
    if search is not None and not isinstance(search, Exhaustive):
        raise ModelError(
            f"search must be None (the default) or costogo.Exhaustive(n), but got {show(search)}."
        )
    for controls in [
        problem.controls,
        *(one.controls for one in (problem.opponent, problem.impulse, *problem.events) if one),
    ]:
        intervals = {name: c for name, c in controls.items() if isinstance(c, Interval)}
        tried = math.prod(len(c.values) for c in controls.values() if isinstance(c, Choice))
        if search is None and len(intervals) > _core.MOST_SEARCHED:
            raise ModelError(
                f"The default search takes up to {_core.MOST_SEARCHED} continuous controls, but "
                f"got {len(intervals)}. Eliminate some, or give search=costogo.Exhaustive(n)."
            )
        for name, interval in intervals.items() if search else ():
            if interval.low == -math.inf or interval.high == math.inf:
                raise ModelError(
                    f"Exhaustive needs finite bounds, but {name!r} has {interval}. "
                    "Bound it, or use the default search."
                )
        tried *= search.n ** len(intervals) if search else 1
        if tried > MAX_TRIED:
            raise ModelError(
                f"The search would try {tried:.3g} controls at each node; the limit is "
                f"{MAX_TRIED:.0e}. Give fewer values, or use intervals and the default search."
            )
    return search
