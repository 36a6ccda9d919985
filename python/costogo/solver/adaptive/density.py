"""Putting cells where the solution bends, in so far as paths from the region go there.

With a local error of `e Δ^(N+1)` for degree `N`, the total is least for a density of cells of
`e^(1/(N+2))`. A density affects only the cost of an answer: the error is measured afterwards.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from costogo.analysis.sizes import typical_motion
from costogo.analysis.spacing import lipschitz_minorant
from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.simulation.paths import Paths
from costogo.solver.adaptive.layout import Layout
from costogo.solver.fixed.runner import Run, Runner
from costogo.tracing import Program

SHARES_OF_TIME = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 1])
"""The times at which the solution is looked at."""
_PATHS = 384
_LINES = 12
_EVEN_SHARE = 0.08
# Of the most likely place: how much one counts that no path reached.
_UNVISITED = 2e-5
# By how much of itself a cell's width may differ from the next one's; more where cells are few.
_GROWTH, _GROWTH_OF_ALL = 0.2, 8.0
# The factor of cells that an uneven layout must save.
_WORTHWHILE = 1.25
_ORDERS = {"spline": 4, "monotone": 4}


class Occupancy(NamedTuple):
    states: list[Floats]
    """Of the paths, at each of `SHARES_OF_TIME`."""
    escaped_by: NDArray[np.bool_]
    """Whether some left through each face."""


def pilot_samples(program: Program) -> tuple[float, ...] | None:
    """The times that a run must keep, if it is to be looked at."""
    horizon = program.horizon
    return None if math.isinf(horizon) else tuple((SHARES_OF_TIME * horizon).tolist())


def adapted(
    pilot: Run, seen: Occupancy, runner: Runner, layouts: list[Layout], cells: list[int]
) -> list[Layout]:
    """New layouts for about so many cells, from a run that kept the values at `SHARES_OF_TIME`."""
    function, mesh = pilot.function, pilot.function.scheme.mesh
    request, analysis = runner.request, runner.analysis
    times = SHARES_OF_TIME * pilot.duration
    # Without a tolerance, the region was hardly thought about, and any point may be asked for.
    unvisited = _UNVISITED if request.tol else 500 * _UNVISITED
    name = mesh.interpolation
    order = 2 if name.startswith("bernstein") else _ORDERS.get(name, min(mesh.degree + 1, 5))
    # The values at t = 0 are read once more, for the answer itself.
    weights = np.gradient(SHARES_OF_TIME) + 0.1 * (SHARES_OF_TIME == 0)
    # The nodes inside a cell err differently from its edges, which would look like bending.
    places = [e if len(e) > 16 else x for e, x in zip(mesh.edges, mesh.nodes, strict=True)]
    # Paths show finer detail than a coarse pilot does.
    fine = [np.interp(np.arange(0, len(x) - 0.9, 0.25), np.arange(len(x)), x) for x in places]
    errors = [np.zeros(len(x)) for x in fine]
    scheme, spans = function.scheme, np.gradient(times)
    speeds = typical_motion(analysis.motion, request.region)[0] * (not scheme.is_stationary)
    for t, span, weight, states in zip(times, spans, weights, seen.states, strict=True):
        for axis, nodes in enumerate(places):
            through = states[: _LINES if len(mesh.nodes) > 1 else 1]
            points = np.repeat(through[:, None], len(nodes), axis=1)
            points[..., axis] = nodes
            flat = points.reshape(-1, len(mesh.nodes))
            lines = [function.read(t, k, 0, flat) for k in range(function.scheme.regimes)]
            local_error = _interpolation_error(nodes, np.reshape(lines, (-1, len(nodes))), order)
            if not (analysis.sizes.is_noisy or function.scheme.is_stationary):
                # Without noise kinks last, and between two samples they may pass anywhere.
                local_error = np.full_like(local_error, local_error.mean())
            occupation = _occupation(fine[axis], states[:, axis], unvisited)
            error = np.interp(fine[axis], nodes, local_error) * occupation
            # What drifts past between two samples needs cells all along its way.
            way = speeds[axis] * span / 2
            errors[axis] += weight * _dilated(fine[axis], error, way, mesh.periodic[axis])
    function.release()
    return [
        _layout(nodes, error, order, old.breakpoints, count)
        for nodes, error, old, count in zip(fine, errors, layouts, cells, strict=True)
    ]


def occupancy(pilot: Run, region: Floats) -> Occupancy:
    """Of paths that start all over the region."""
    times = SHARES_OF_TIME * pilot.duration
    generator, regimes = np.random.default_rng(0), pilot.function.scheme.regimes
    # More often near the region's ends, from where paths go furthest.
    shares = generator.beta(0.7, 0.7, (_PATHS, len(region)))
    paths = Paths(pilot.function, region[:, 0] + shares * np.ptp(region, axis=1), 0, 0)
    paths.regimes = np.arange(_PATHS) % regimes
    states = [paths.states.copy()]
    longest = max(times[-1] / 30, 2 * pilot.function.step)
    for start, end in pairwise(times):
        stops = np.linspace(start, end, min(math.ceil((end - start) / longest), 8) + 1)
        for t, later in pairwise(stops):
            paths.advance(t, later)
        states.append(np.nan_to_num(paths.states, nan=region[0, 0]))
    return Occupancy(states, paths.escaped_by)


def _interpolation_error(nodes: Floats, lines: Floats, order: int) -> Floats:
    """The mean size of the lines' derivative of this order at each node, up to a factor."""
    order = min(order, len(nodes) - 1)
    places = (nodes - nodes[0]) / (nodes[-1] - nodes[0])
    differences = np.where(is_infeasible(lines), np.nan, lines)
    rounding = 1e-12 * np.abs(np.nan_to_num(differences)).max()
    noise = rounding / (places[order:] - places[:-order]) ** order
    for k in range(1, order + 1):
        differences = np.diff(differences) / (places[k:] - places[:-k])
    sizes = np.maximum(np.abs(np.nan_to_num(differences)).mean(axis=0) - noise * order**order, 0)
    # Each difference speaks for all the nodes that it spans.
    window = np.ones(order + 1)
    return np.asarray(np.convolve(sizes, window) / np.convolve(np.ones(len(sizes)), window))


def _occupation(nodes: Floats, samples: Floats, unvisited: float) -> Floats:
    """A density of the samples at the nodes, with heavy tails."""
    ordered = np.sort(samples)
    centres = np.append(ordered[6::12], ordered[[0, -1]])
    reach = np.maximum(0.35 * samples.std(), np.gradient(nodes))
    bells = 1 / (4 + np.square((nodes - centres[:, None]) / reach))
    density = np.mean(bells * bells * bells, axis=0) * (nodes[-1] - nodes[0]) / reach
    return np.asarray(density + unvisited * density.max())


def _dilated(places: Floats, heights: Floats, reach: float, is_periodic: bool) -> Floats:
    """The mean height within `reach` of each place."""
    if reach < np.diff(places).min():
        return heights
    sums, width = _integral(places, heights), places[-1] - places[0]
    ends = places + np.array([[-reach], [reach]])
    periods = np.floor((ends - places[0]) / width) * is_periodic
    below, above = np.interp(ends - periods * width, places, sums) + periods * sums[-1]
    return np.asarray(np.maximum(above - below, 0) / (2 * reach))


def _integral(places: Floats, heights: Floats) -> Floats:
    return np.append(0, np.cumsum(np.diff(places) * (heights[1:] + heights[:-1]) / 2))


def _layout(fine: Floats, errors: Floats, order: int, breakpoints: Floats, cells: int) -> Layout:
    places = (fine - fine[0]) / (fine[-1] - fine[0])
    density = errors ** (1 / (order + 1))
    total, even_error = _integral(places, density)[-1], _integral(places, errors)[-1]
    # Even cells are quicker to read and their errors cancel better, so a small saving is none.
    if not (0 < total < math.inf and even_error > _WORTHWHILE**order * total ** (order + 1)):
        return Layout.like(fine[[0, -1]], breakpoints)
    widths = 1 / (cells * ((1 - _EVEN_SHARE) * density / total + _EVEN_SHARE))
    widths = lipschitz_minorant(places, widths, max(_GROWTH, _GROWTH_OF_ALL / cells))
    shares = _integral(places, 1 / widths)
    return Layout(fine, shares / shares[-1], breakpoints)
