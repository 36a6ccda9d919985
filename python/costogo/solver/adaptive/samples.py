"""The points and the times at which runs are compared."""

import itertools

import numpy as np
from numpy.typing import NDArray

from costogo.engine import Mesh
from costogo.model.checks import Floats
from costogo.solver.adaptive import constants

# Square roots of primes: their multiples fill a cube evenly, and fall on no lattice.
_IRRATIONALS = np.sqrt([2.0, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])


def scatter(count: int, d: int) -> Floats:
    """Points of the unit cube, with a few on each face, where errors are often largest."""
    shares = np.outer(np.arange(1, count + 1), _IRRATIONALS[:d]) % 1
    return np.clip((shares - 0.5) * 1.1 + 0.5, 0, 1)


def neighbourhood(region: Floats, box: Floats, deviations: Floats) -> Floats:
    """The region, widened where it is narrow, so that no difference vanishes over it by luck."""
    room = np.min(np.abs(box - region), axis=1) / 2
    more = np.clip(constants.NEIGHBOURHOOD * deviations - np.ptp(region, axis=1) / 2, 0, room)
    return np.asarray(region + np.outer(more, [-1, 1]))


def sample_points(mesh: Mesh, region: Floats) -> Floats:
    """The corners, and a scatter that is as dense as the cells."""
    spans = [
        np.interp(ends, x, np.arange(len(x))) for x, ends in zip(mesh.edges, region, strict=True)
    ]
    nodes = np.prod(1 + mesh.degrees * np.ptp(spans, axis=1))
    shares = scatter(int(np.clip(4 * nodes, *constants.SAMPLED_POINTS)), len(region))
    columns = [
        np.clip(np.interp(first + share * (last - first), np.arange(len(x)), x), *ends)
        for x, ends, (first, last), share in zip(mesh.edges, region, spans, shares.T, strict=True)
    ]
    points = np.concatenate([list(itertools.product(*region)), np.transpose(columns)])
    points[:, list(mesh.integer_axes)] = np.rint(points[:, list(mesh.integer_axes)])
    return points


def sample_times(times: Floats, keep: tuple[float, ...] | None, slice_bytes: float) -> Floats:
    """Some of the coarsest run's times, from 0 to the horizon, as many as memory allows."""
    last = len(times) - 1
    room = int(constants.SAMPLED_BYTES // slice_bytes)
    chosen = [_spread(last, min(constants.SAMPLED_TIMES, max(room, 1 + (keep is None))))]
    if room > constants.SAMPLED_TIMES:
        # An error in a layer fades, so that of the last steps may be all that counts.
        chosen.append(np.array([min(1, last)]))
    if keep is not None:
        kept = np.searchsorted(times, np.array(keep) * (1 - 1e-9))
        chosen.append(kept[_spread(len(kept) - 1, 2 * constants.SAMPLED_TIMES)])
    elif room > constants.SAMPLED_TIMES:
        left = times[-1] * np.geomspace(constants.NEAR_THE_HORIZON, 1 / 8, 4)
        chosen.append(np.maximum(np.searchsorted(times, times[-1] - left) - 1, 0))
    return np.asarray(times[np.unique(np.concatenate(chosen))])


def asked_times(stored: Floats, keep: tuple[float, ...] | None) -> Floats:
    """Those of the sampled times that stand for the ones which may be asked about."""
    inner = stored[: max(len(stored) - 1, 1)]
    if keep is None:
        return inner
    after = np.searchsorted(inner, np.array(keep) * (1 - 1e-9))
    return np.asarray(inner[np.unique(np.minimum(after, len(inner) - 1))])


def _spread(last: int, parts: int) -> NDArray[np.intp]:
    return np.asarray(np.rint(np.arange(parts + 1) * (last / parts)), np.intp)
