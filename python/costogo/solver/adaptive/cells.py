"""Putting cells where the solution bends, in so far as that influences the region.

With a local error of `e Δ^p`, the total is least for a density of cells of `e^(1/(p+1))`. The last
run gives `e`: its divided differences of order `p`, which are the highest coefficients of Newton's
form, times the density of the paths.
"""

import math

import numpy as np

from costogo.analysis.spacing import lipschitz_minorant
from costogo.engine.infeasible import is_infeasible
from costogo.engine.mesh import order_of
from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.first import Prior
from costogo.solver.adaptive.influence import Influence
from costogo.solver.adaptive.layout import Layout, integral
from costogo.solver.adaptive.rounds import Round


class Indicator:
    """For each axis, the weighted local error at some places."""

    def __init__(self, last: Round, influence: Influence, prior: Prior) -> None:
        function, mesh = last.run.function, last.run.function.scheme.mesh
        self._prior, self._edges, self._order = prior, mesh.edges, order_of(mesh.interpolation)
        self._places = [np.union1d(x, (x[1:] + x[:-1]) / 2) for x in mesh.nodes]
        self._errors = [np.zeros(len(places)) for places in self._places]
        times = influence.times if function.scheme.is_stationary else last.run.sampled_times
        shares = np.gradient(
            np.searchsorted(last.run.times, times) if len(last.run.times) > 2 else times
        )
        for t, share, span in zip(times, shares / shares.sum(), np.gradient(times), strict=True):
            states, weights = influence.at(t, is_promised=last.estimate.promises(t))
            through = states[
                np.argsort(-weights, kind="stable")[: constants.LINES if len(mesh.nodes) > 1 else 1]
            ]
            for axis in mesh.continuous_axes:
                nodes, places = mesh.nodes[axis], self._places[axis]
                points = np.repeat(through[:, None], len(nodes), axis=1)
                points[..., axis] = nodes
                flat = points.reshape(-1, len(mesh.nodes))
                lines = [function.read(t, k, 0, flat) for k in range(function.scheme.regimes)]
                local = _divided_differences(
                    nodes, np.reshape(lines, (-1, len(nodes))), self._order
                )
                if not (prior.deviations.any() or function.scheme.is_stationary):
                    # Without noise kinks last, and between two samples they may pass anywhere.
                    local += local.mean()
                error = np.interp(places, nodes, local) * _density(places, states[:, axis], weights)
                # What drifts past between two samples needs cells all along its way.
                way = 0.0 if function.scheme.is_stationary else prior.speeds[axis] * span / 2
                self._errors[axis] += share * _dilated(places, error, way, mesh.periodic[axis])
        function.release()

    def layout(self, axis: int, growth: float, interpolation: str) -> Layout:
        """One whose error is that of so many times the present cells."""
        places, errors, p = self._places[axis], self._errors[axis], self._order
        cells = len(self._edges[axis]) - 1
        best, density = errors ** (1 / (p + 1)), self._prior.density(axis, places)
        if 0 < (total := integral(places, best)[-1]) < math.inf:
            broad = min(max(constants.BROAD_SHARE, constants.LEAST_CELLS / cells), 1)
            density = broad * density + (1 - broad) * best / total
        count = cells * growth
        widths = lipschitz_minorant(
            places, 1 / (count * density), max(constants.WIDENING, 8 / count)
        )
        density = 1 / widths
        density *= count / integral(places, density)[-1]
        return self._prior.layout(axis, places, density, interpolation)


def _divided_differences(nodes: Floats, lines: Floats, order: int) -> Floats:
    """Their mean size over the lines at each node, less what rounding could cause."""
    order = min(order, len(nodes) - 1)
    places = (nodes - nodes[0]) / (nodes[-1] - nodes[0])
    differences = np.where(is_infeasible(lines), np.nan, lines)
    rounding = constants.ROUNDING * np.fmax.reduce(np.abs(differences), axis=None, initial=0.0)
    for k in range(1, order + 1):
        differences = (differences[:, 1:] - differences[:, :-1]) / (places[k:] - places[:-k])
    noise = rounding * (order / (places[order:] - places[:-order])) ** order
    sizes = np.fmax(np.abs(differences) - noise, 0).mean(axis=0)
    # Each difference speaks for all the nodes that it spans.
    window = np.ones(order + 1)
    return np.asarray(np.convolve(sizes, window) / np.convolve(np.ones(len(sizes)), window))


def _density(places: Floats, samples: Floats, weights: Floats) -> Floats:
    """Of weighted samples, with heavy tails."""
    order = np.argsort(samples)
    masses = np.cumsum(weights[order])
    if not masses[-1] > 0:
        return np.zeros(len(places))
    quantiles = np.linspace(1e-9, 1 - 1e-9, 16) * masses[-1]
    centres = samples[order[np.searchsorted(masses, quantiles)]]
    reach = np.maximum(0.35 * centres.std(), np.gradient(places))
    bells = 1 / (4 + np.square((places - centres[:, None]) / reach))
    density = np.mean(bells * bells * bells, axis=0) * (places[-1] - places[0]) / reach
    return np.asarray(masses[-1] * (density + constants.UNVISITED * density.max()))


def _dilated(places: Floats, heights: Floats, reach: float, is_periodic: bool) -> Floats:
    """The mean height within `reach` of each place."""
    if reach < np.diff(places).min():
        return heights
    sums, width = integral(places, heights), places[-1] - places[0]
    ends = places + np.array([[-reach], [reach]])
    periods = np.floor((ends - places[0]) / width) * is_periodic
    below, above = np.interp(ends - periods * width, places, sums) + periods * sums[-1]
    return np.asarray(np.maximum(above - below, 0) / (2 * reach))
