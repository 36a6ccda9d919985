"""Estimating a run's error from runs with fewer steps and fewer cells, as Richardson does.

If an error falls as `Δ^p`, that of a run is `|v_Δ - v_rΔ| / (r^p - 1)`. An estimate is no bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from costogo.engine import Mesh
from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.value.history import History

_SAMPLES = 4000
# The orders in space that an observation is believed within. Without noise a kink may last, and
# then three grids can show any order by chance.
_ORDERS_WITH_NOISE, _ORDERS_WITHOUT = (1.3, 2.8), (0.6, 1.0)


def sample_points(mesh: Mesh, region: Floats) -> Floats:
    """A lattice over the region, with its corners, and a scatter that is as dense as the cells."""
    count = max(2, int((_SAMPLES / 2) ** (1 / len(region))))
    lattice = np.meshgrid(*(np.linspace(low, high, count) for low, high in region), indexing="ij")
    shares = np.random.default_rng(0).random((len(region), _SAMPLES // 2))
    scatter = []
    for edges, ends, share in zip(mesh.edges, region, shares, strict=True):
        numbers = np.arange(len(edges))
        first, last = np.interp(ends, edges, numbers)
        scatter.append(np.clip(np.interp(first + share * (last - first), numbers, edges), *ends))
    return np.concatenate(
        [np.stack(lattice, axis=-1).reshape(-1, len(region)), np.transpose(scatter)]
    )


def largest(differences: Floats) -> float:
    """The largest size, passing over the NaN of infeasible points."""
    return float(np.abs(differences).max(where=~np.isnan(differences), initial=0.0))


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The largest errors in the region, each with the power by which it is expected to fall."""

    time: float
    time_order: float
    extrapolates: bool
    is_contracting: bool
    """Whether the change with the steps falls as they shrink."""
    space: float
    space_order: float
    mixed: float
    """How much of the change with the steps is due to the grid."""
    total: float
    """Less than the sum, in so far as the two errors peak at different places."""
    size: float
    """Of the values."""
    scale: float
    """Their size, or less if they hardly vary."""

    @classmethod
    def of(
        cls,
        fine: list[Floats],
        coarse: list[Floats],
        coarsest: Floats,
        *,
        ratio: float,
        iteration_error: float,
        may_extrapolate: bool,
        is_noisy: bool,
    ) -> "Estimate":
        """From samples on three grids, each `ratio` times coarser than the one before.

        The first has those of all, a half and a quarter of the steps; the next, of the first two.
        """
        size = largest(fine[0])
        scale = min(size, max(largest(fine[0] - np.nanmin(fine[0], initial=np.inf)), 0.1 * size))
        last, earlier = fine[0] - fine[1], fine[1] - fine[2]
        change, earlier_change = largest(last), largest(earlier)
        # What two extrapolations differ by: nothing, if the error is exactly of first order.
        misfit = largest(2 * last - earlier)
        mixed = last - (coarse[0] - coarse[1])
        extrapolates = may_extrapolate and misfit < 0.5 * change
        fall = float(np.clip(earlier_change / change, 1.4, 3.0)) if change else 2.0
        if extrapolates:
            # The smaller the misfit, the surer that what is left falls faster than the step. But
            # it may be small by luck, so not all of the gain is believed.
            # The larger the change is for the values, the larger the terms of higher order are.
            unproven = float(np.clip(change / max(scale, change), 0.01, 0.1))
            time = max(misfit / min(2.0, 2.6 - 3.2 * misfit / change), unproven * change)
        else:
            # This is as likely to be too small as too large, so a margin is added.
            time = 1.25 * max(change / (fall - 1), earlier_change / 6)
        is_promising = may_extrapolate and misfit < change and fall > 1.6

        gap, wider_gap = largest(fine[0] - coarse[0]), largest(coarse[0] - coarsest)
        ratio = max(ratio, 1.25)
        order = math.log(wider_gap / gap, ratio) if gap and wider_gap else math.inf
        order = float(np.clip(order, *(_ORDERS_WITH_NOISE if is_noisy else _ORDERS_WITHOUT)))
        # Two grids may agree by luck, so no faster fall than the theory's is believed.
        moved = fine[0] - coarse[0] + mixed * extrapolates
        space = max(largest(moved), wider_gap / ratio**5) / (ratio**order - 1)
        shapes = time * _shape(2 * last - earlier if extrapolates else last) + space * _shape(moved)
        return cls(
            time=time,
            time_order=2.0 if extrapolates else 2.5 if is_promising else 1.0,
            extrapolates=extrapolates,
            is_contracting=fall > 1.5,
            space=space,
            space_order=max(order, 2.3 if is_noisy else 1.3),
            mixed=largest(mixed) / (ratio**order - 1),
            total=max(largest(shapes), 0.75 * (time + space), time, space) + 3 * iteration_error,
            size=size,
            scale=scale,
        )


def _shape(differences: Floats) -> Floats:
    return np.abs(differences) / (largest(differences) or 1.0)


def extrapolate(fine: History, coarse: History) -> None:
    """Removes the first-order error from a history, in place, by one with half the steps."""
    shared, in_fine, in_coarse = np.intersect1d(fine.times, coarse.times, return_indices=True)
    corrections = np.empty((len(shared), *fine.slices.shape[1:]))
    for correction, i, j in zip(corrections, in_fine, in_coarse, strict=True):
        a, b = fine.slices[i], coarse.slices[j]
        with np.errstate(invalid="ignore"):
            correction[...] = np.where(is_infeasible(a) | is_infeasible(b), 0.0, a - b)
    spread = History(shared, corrections)
    for t, values in zip(fine.times, fine.slices, strict=True):
        values += spread.at(t)
