"""A solution as a labelled dataset."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from costogo.distribution.result import MassOnNodes
from costogo.engine.resources import require_memory
from costogo.errors import MissingCodeError
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.optional import optional_module
from costogo.tracing import Program
from costogo.value.arguments import checked_times
from costogo.value.decisions import event_control, intervenes
from costogo.value.queries import Queries


def to_xarray(solution: Queries, times: ArrayLike | None = None) -> Any:
    """The value, the controls and the decisions at the nodes; under MPI, at this rank's.

    The dimensions are `t`, if `times` is a list, then the states, then any `regime`. A name that
    is taken gains an underscore: the states choose first, then `value`, then the controls.
    """
    program, subdomain = solution._program, solution._function.subdomain
    instants = checks.float_array("times", 0.0 if times is None else times)
    if instants.ndim > 1:
        raise ValueError(f"times must be a time or a flat list, but has shape {instants.shape}.")
    checked_times(program, solution._record.keep, instants)
    with subdomain.ranks.together():
        xarray = optional_module("xarray", "xarray", "to_xarray")
        size = instants.size * math.prod(subdomain.shape) * (3 + subdomain.scheme.policy_width)
        require_memory(
            8 * size, "This dataset", "Ask for fewer times.", subdomain.ranks.on_this_host
        )

    variables = []
    try:
        for variable in _variables(solution, instants.ravel()):
            variables.append(variable)
    except MissingCodeError as error:
        warnings.warn(f"The dataset holds only the value. {error}", stacklevel=3)
        del variables[1:]
    *names, time, regime = _free_names(program, [*(name for name, _ in variables), "t", "regime"])

    coordinates: dict[str, Any] = {time: instants}
    coordinates |= zip(program.state_names, solution.nodes, strict=True)
    if program.regime_names:
        coordinates[regime] = list(program.regime_names)
    dimensions = [name for name, labels in coordinates.items() if np.ndim(labels)]
    shape = [len(coordinates[name]) for name in dimensions]
    tables = [(dimensions, table.reshape(shape)) for _, table in variables]
    attributes = {"sense": "min" if program.sign > 0 else "max", "horizon": program.horizon}
    attributes |= {} if solution.error is None else {"error": solution.error}
    return xarray.Dataset(dict(zip(names, tables, strict=True)), coordinates, attributes)


def distribution_to_xarray(law: MassOnNodes) -> Any:
    """The mass, that over the volume round each node, and the controls. Names are as above."""
    xarray, program = optional_module("xarray", "xarray", "to_xarray"), law._program
    *names, regime = _free_names(program, ["mass", "density", *program.control_names, "regime"])
    coordinates: dict[str, Any] = dict(zip(program.state_names, law.nodes, strict=True))
    coordinates |= {regime: list(program.regime_names)} if program.regime_names else {}
    with np.errstate(divide="ignore", invalid="ignore"):
        density = (law.mass.T / reduce(np.multiply.outer, law._widths).T).T
    tables = [law.mass, density, *(a.reshape(law.mass.shape) for a in law._controls.T)]
    variables = {name: (list(coordinates), one) for name, one in zip(names, tables, strict=True)}
    attributes = {"ended": law.ended} | ({} if law.t is None else {"t": law.t})
    return xarray.Dataset(variables, coordinates, attributes)


def _free_names(program: Program, wanted: list[str]) -> list[str]:
    taken = list(program.state_names)
    for name in wanted:
        while name in taken:
            name += "_"
        taken.append(name)
    return taken[len(program.state_names) :]


def _variables(solution: Queries, times: Floats) -> Iterator[tuple[str, NDArray[Any]]]:
    program, subdomain = solution._program, solution._function.subdomain

    def table(query: Callable[..., Any], kind: type, *width: int) -> NDArray[Any]:
        answers: NDArray[Any] = np.empty((len(times), *subdomain.shape, *width), kind)
        for k, regime in np.ndindex(len(times), subdomain.scheme.regimes):
            for points, owned, local in subdomain.batches():
                answer = query(times[k], points, regime if program.regime_names else None)
                answers[(k, *local, regime)] = answer[owned]
        return answers

    values = table(solution.value, float)
    # A Bernstein approximant does not pass through the values that it is made from.
    values[times == 0] = solution.values.reshape(subdomain.shape)
    yield "value", values
    for names, query in [
        (program.control_names, solution.policy),
        (program.impulse_names, solution.intervention),
    ]:
        if names:
            yield from zip(names, np.moveaxis(table(query, float, len(names)), -1, 0), strict=True)
    for name in dict.fromkeys(name for names in program.calendar.control_names for name in names):
        yield name, table(partial(event_control, solution, name), float)
    if program.has_stopping:
        yield "stops", table(solution.stops, bool)
    if program.has_switching:
        yield "switches_to", table(solution.switches_to, int)
    if program.has_impulse:
        yield "intervenes", table(partial(intervenes, solution), bool)
