"""The cells that a rank reads, and the blocks that their nodes come from.

A window is a box of cells. On a periodic axis it may begin below 0 or end beyond the last cell.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from costogo.engine import Mesh
from costogo.model.checks import Floats
from costogo.parallel.blocks import Boxes, slices, volumes


class Piece(NamedTuple):
    """Nodes that a block and a window have in common, as indices into each."""

    rank: int
    in_block: tuple[slice, ...]
    in_window: tuple[slice, ...]


def cover(mesh: Mesh, block: Boxes) -> Boxes:
    """The cells that begin at or hold a block's nodes."""
    first = np.minimum(block[:, 0] // mesh.degrees, np.array(mesh.cells) - 1)
    return np.column_stack([first, (block[:, 1] - 1) // mesh.degrees + 1])


def cells_over(mesh: Mesh, reach: Floats) -> Boxes:
    """The cells that meet a line `(low, high)` for each axis, with some room for rounding."""
    window = np.empty(reach.shape, dtype=np.int64)
    for k, edges in enumerate(mesh.edges):
        cells, width = len(edges) - 1, edges[-1] - edges[0]
        slack = 1e-12 * width + 16 * np.spacing(np.abs(edges[[0, -1]]).max())
        ends = reach[k] + np.array([-slack, slack])
        laps = np.floor((ends - edges[0]) / width) * mesh.periodic[k]
        window[k] = np.searchsorted(edges[1:-1], ends - laps * width) + laps * cells + [0, 1]
    return window


def grown(window: Boxes, cells: int | Boxes) -> Boxes:
    return np.asarray(window + np.array([-1, 1]) * cells)


def hull(one: Boxes, other: Boxes) -> Boxes:
    return np.column_stack([np.minimum(one, other)[:, 0], np.maximum(one, other)[:, 1]])


def fitted(mesh: Mesh, window: Boxes) -> Boxes:
    """The window, cut off at the faces; or all of an integer axis, or of one that it laps."""
    cells, periodic = np.array(mesh.cells)[:, None], np.array(mesh.periodic)[:, None]
    wrapped = np.where(np.diff(window) >= cells, cells * [0, 1], window)
    window = np.where(periodic, wrapped, np.clip(window, 0, cells))
    window[list(mesh.integer_axes)] = cells[list(mesh.integer_axes)] * [0, 1]
    return window


def spans(mesh: Mesh, window: Boxes) -> list[tuple[int, int]]:
    """As the core takes it: the first cell of each axis, and how many."""
    return [(a % n, b - a) for (a, b), n in zip(window.tolist(), mesh.cells, strict=True)]


def nodes_of(mesh: Mesh, windows: Boxes) -> Boxes:
    return np.asarray(windows * np.array(mesh.degrees)[:, None] + np.array([0, 1]))


def overlaps(mesh: Mesh, blocks: Boxes, windows: Boxes) -> Iterator[Piece]:
    """What one block gives to the windows of all ranks, or the blocks of all to one window.

    Both sides list the pieces between two ranks in the same order, in one pass over the ranks.
    """
    blocks, nodes = np.broadcast_arrays(blocks, nodes_of(mesh, windows))
    is_used = (volumes(blocks) > 0) & (volumes(windows) > 0)
    laps = [
        _periods(blocks[:, k], nodes[:, k], mesh.shape[k] - 1, mesh.periodic[k])
        for k in range(len(mesh.shape))
    ]
    meets = np.logical_and.reduce([(lap[..., 0] < lap[..., 1]).any(axis=1) for lap in laps])
    for rank in np.flatnonzero(meets & is_used).tolist():
        runs = [[run for run in lap[rank].tolist() if run[0] < run[1]] for lap in laps]
        for combination in itertools.product(*runs):
            box, shift = np.hsplit(np.array(combination), [2])
            in_block, in_window = box - shift - blocks[rank, :, :1], box - nodes[rank, :, :1]
            yield Piece(rank, slices(in_block), slices(in_window))


def _periods(blocks: Boxes, nodes: Boxes, period: int, is_periodic: bool) -> Boxes:
    """For each rank and lap of an axis: the common nodes, as the window counts, and the shift."""
    # The two ends of a periodic axis are one state, so the other laps each leave one of them out.
    laps = [(0, period + 1, 0), (-period, 0, -period), (period + 1, 2 * period + 1, period)]
    first, end, shift = np.array(laps if is_periodic else laps[:1]).T
    start = np.maximum(np.maximum(blocks[:, :1] + shift, nodes[:, :1]), first)
    stop = np.minimum(np.minimum(blocks[:, 1:] + shift, nodes[:, 1:]), end)
    return np.stack(np.broadcast_arrays(start, stop, shift), axis=-1)
