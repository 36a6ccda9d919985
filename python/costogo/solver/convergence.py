"""How the error falls as the grid is refined: a table like those of Warin's paper."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from costogo.errors import ModelError
from costogo.model import Problem, checks
from costogo.model.checks import Floats, show
from costogo.plotting import plot_errors
from costogo.solution import Solution
from costogo.solver.exact import Exact
from costogo.solver.request import Request
from costogo.solver.solve import solve
from costogo.value.arguments import checked_region
from costogo.value.report import Report

_DEFAULTS: dict[str, Any] = solve.__kwdefaults__ or {}


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """A row for each solve. Printing it gives the table."""

    reports: tuple[Report, ...]
    errors: Floats
    """The largest at the nodes, at `t = 0`; NaN for a row that the others were compared with."""

    @property
    def cells(self) -> list[int | tuple[int, ...]]:
        """A count for each row, or one for each axis where they differ."""
        return [r.cells if len(set(r.cells)) > 1 else r.cells[0] for r in self.reports]

    @property
    def steps(self) -> list[int]:
        """The time steps of each row."""
        return [report.steps for report in self.reports]

    @property
    def seconds(self) -> Floats:
        """The time that each row took."""
        return np.array([report.seconds for report in self.reports])

    @property
    def rates(self) -> Floats:
        """The order since the row before, in the cells, or in the step if only that changed."""
        growth = np.diff(np.log([report.cells for report in self.reports]), axis=0)
        in_space = growth[np.arange(len(growth)), np.abs(growth).argmax(axis=1)]
        in_time = -np.diff(np.log([report.dt for report in self.reports]))
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = -np.diff(np.log(self.errors)) / np.where(in_space == 0, in_time, in_space)
        return np.append(np.nan, np.where(np.isfinite(rates), rates, np.nan))

    def plot(self, against: str | None = None, *, ax: Any = None) -> Any:
        """Draws the errors against the `"cells"`, `"steps"` or `"seconds"`; returns the axes."""
        cells = np.array([report.cells for report in self.reports])
        sizes = {
            "cells": cells[:, np.ptp(np.log(cells), axis=0).argmax()],
            "steps": np.array(self.steps),
            "seconds": self.seconds,
        }
        natural = "steps" if len(set(self.cells)) == 1 < len(set(self.steps)) else "cells"
        against = natural if against is None else checks.option("against", against, sizes)
        label = self.reports[0].interpolation
        return plot_errors(sizes[against], self.errors, against=against, label=label, ax=ax)

    def __str__(self) -> str:
        def cell(number: float, layout: str) -> str:
            return "-" if math.isnan(number) else format(number, layout)

        columns = [
            ["cells", *("×".join(map(str, np.ravel(cells))) for cells in self.cells)],
            ["steps", *map(str, self.steps)],
            ["error", *(cell(error, ".2e") for error in self.errors)],
            ["rate", *(cell(rate, ".2f") for rate in self.rates)],
            ["time", *(f"{seconds:.3f} s" for seconds in self.seconds)],
        ]
        aligned = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
        return "\n".join("  ".join(row) for row in zip(*aligned, strict=True))

    def __repr__(self) -> str:
        errors = ", ".join(f"{error:.2g}" for error in self.errors)
        return f"<Convergence: cells {self.cells}; errors [{errors}]>"


def convergence(
    problem: Problem,
    cells: Iterable[Any],
    exact: Callable[..., Any] | Solution | None = None,
    region: Mapping[str, ArrayLike] | None = None,
    **solve_arguments: Any,
) -> Convergence:
    """Solves on each grid, and prints and returns the largest errors at the nodes at `t = 0`.

    Args:
        problem: what to solve.
        cells: the `cells` of `solve` for each row.
        exact: the true value, a function of `(x)` or `(t, x)` for points shaped as for
            `Solution.value`, or for one point; with regimes, of `regime` too, an index. A finer
            `Solution` does too. Without it rows are compared with the finest, which
            understates the errors of those nearest to that.
        region: name → `(low, high)`, where the error is taken; all of a state that is not named.
        solve_arguments: those of `solve`. `steps` and `dt` may be lists, with one for each row.
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a costogo.Problem, but got {show(problem)}.")
    checks.no_unknown_keywords("convergence", solve_arguments.keys() - _DEFAULTS, _DEFAULTS)
    if region is not None:
        region = {**problem.states, **checked_region(problem.states, region)}
    least = {"keep": [0]} if math.isfinite(problem.horizon) else {}
    rows = _rows(cells, least | solve_arguments | {"region": region})
    whole = {"region": region or problem.states}
    requests = [Request.checked(problem, **(_DEFAULTS | row | whole)) for row in rows]
    bounds = requests[0].region

    solutions: dict[int, Solution] = {}
    reference: Callable[[Floats], Floats]
    if isinstance(exact, Solution):
        reference = partial(_values_of, exact)
    elif exact is not None:
        reference = Exact(exact, problem, bounds)
    elif len(rows) < 2:
        raise ModelError("One grid has nothing to be compared with. Give more cells, or exact.")
    else:
        finest = max(range(len(rows)), key=lambda k: _fineness(requests[k]))
        solutions[finest] = solve(problem, **rows[finest])
        reference = partial(_values_of, solutions[finest])

    reports, errors = [], []
    for k, row in enumerate(rows):
        solution = solutions.get(k) or solve(problem, **row)
        reports.append(solution.report)
        errors.append(math.nan if k in solutions else _error(solution, reference, bounds))
    table = Convergence(tuple(reports), checks.read_only(errors))
    if solution._function.subdomain.ranks.rank == 0:
        print(table)
    return table


def _rows(cells: Any, arguments: dict[str, Any]) -> list[dict[str, Any]]:
    grids = list(cells) if np.iterable(cells) and not isinstance(cells, str | Mapping) else []
    if not grids or any(grid is None for grid in grids):
        raise ModelError(f"cells must list grids, such as [10, 20, 40], but got {show(cells)}.")
    if arguments.get("checkpoint") is not None:
        raise ModelError(
            "A checkpoint belongs to one solve, and a table has several. Leave it out."
        )
    rows = [arguments | {"cells": grid} for grid in grids]
    for name in ("steps", "dt"):
        if np.iterable(given := arguments.get(name)) and not isinstance(given, str):
            if len(given := list(given)) != len(rows):
                raise ModelError(
                    f"{name} must be one number, or one for each of the {len(rows)} grids, "
                    f"but got {show(given)}."
                )
            rows = [row | {name: one} for row, one in zip(rows, given, strict=True)]
    return rows


def _fineness(request: Request) -> tuple[int, float]:
    cells = math.prod(len(edges) - 1 for edges in request.edges or ())
    return cells, request.steps or -(request.dt or 0.0)


def _values_of(solution: Solution, points: Floats) -> Floats:
    regimes = solution._program.regime_names or (None,)
    return np.stack([solution.value(0, points, regime) for regime in regimes], axis=-1)


def _error(solution: Solution, reference: Callable[[Floats], Floats], region: Floats) -> float:
    """Equal infinities agree."""
    subdomain, gaps = solution._function.subdomain, []
    values = solution.values.reshape(subdomain.shape)
    ends = region + 1e-12 * np.abs(subdomain.program.box).max(axis=1, keepdims=True) * [-1, 1]
    axes = zip(subdomain.mesh.nodes, ends, strict=True)
    inside = [np.flatnonzero((low <= x) & (x <= high)) for x, (low, high) in axes]
    for points, owned, local in subdomain.batches(inside):
        found, expected = values[local], reference(points)[owned]
        differs = found != expected
        gaps.append(np.abs(found[differs] - expected[differs]).max(initial=0.0))
    if not gaps:
        raise ModelError(
            f"No node of the grid of {show(solution.report.cells)} cells lies in the region. "
            "Widen the region, or start from more cells."
        )
    return float(subdomain.ranks.largest(np.array([max(gaps)]))[0])
