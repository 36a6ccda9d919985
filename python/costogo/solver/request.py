"""The arguments of `solve`, checked."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo import _core
from costogo.engine import Exhaustive
from costogo.engine.mesh import cell_edges, interpolation_name, truncation_rule
from costogo.engine.scheme import MAX_TRIED, SCHEMES
from costogo.errors import ModelError
from costogo.model import Choice, Interval, Open, Problem, checks
from costogo.model.checks import Floats, show
from costogo.simulation.simulate import MAX_STEPS
from costogo.value.arguments import checked_region


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """All that the result of a solve depends on, beside the problem."""

    tol: float | None
    region: Floats
    edges: tuple[Floats, ...] | None
    steps: int | None
    dt: float | None
    scheme: str
    interpolation: str
    truncation: str | float
    search: Exhaustive | None
    keep: tuple[float, ...] | None
    effort: float

    @classmethod
    def checked(cls, problem: Problem, **given: Any) -> "Request":
        def optional(name: str, check: Any, **options: Any) -> Any:
            return None if given[name] is None else check(name, given[name], **options)

        _check_horizon(problem, given)
        return cls(
            tol=optional("tol", checks.positive_number),
            region=_region(problem, given["region"]),
            edges=None if given["cells"] is None else cell_edges(problem.states, given["cells"]),
            steps=optional("steps", checks.positive_int, most=MAX_STEPS),
            dt=optional("dt", checks.positive_number),
            scheme=_scheme(given["scheme"]),
            interpolation=interpolation_name(given["interpolation"]),
            truncation=truncation_rule(given["truncation"]),
            search=_search(problem, given["search"]),
            keep=optional("keep", _keep, horizon=problem.horizon),
            effort=checks.positive_number("effort", given["effort"]),
        )

    @property
    def fixes_time(self) -> bool:
        return self.steps is not None or self.dt is not None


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


def _scheme(scheme: object) -> str:
    name = scheme.strip().lower() if isinstance(scheme, str) else None
    if scheme is None or name in SCHEMES:
        return name or "euler"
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
    for controls in [problem.controls, *([problem.impulse.controls] if problem.impulse else [])]:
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
