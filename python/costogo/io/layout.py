"""The parts of a file: a preamble, tiles of numbers, and an index in JSON."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

MAGIC = b"\x89COSTOGO"
VERSION = 2
KINDS = {"solution": b"SOLN", "checkpoint": b"CKPT"}
PREAMBLE = struct.Struct("<8sI4sQQ")
"""The magic, the version, the kind, and the index's offset and length. A checksum follows."""
CHECKSUM = struct.Struct("<I")
FIRST_TILE = PREAMBLE.size + CHECKSUM.size

TILE = {"start": [int], "stop": [int], "offset": int, "crc32": int}
FIELD = {"shape": [int], "tiles": [TILE]}
"""An array of shape `(layers, *nodes, width)`. A tile holds all its numbers at a box of nodes."""
Field = dict[str, Any]
Box = tuple[slice, ...]

# Small enough that a rank reads little beyond its block, however the writers shared the grid.
_TILE_BYTES = 2**20


def checksum(preamble: bytes, index: bytes) -> bytes:
    return CHECKSUM.pack(zlib.crc32(index, zlib.crc32(preamble)))


def bytes_at_a_node(shape: Sequence[int]) -> int:
    return 8 * shape[0] * shape[-1]


def box_of(tile: dict[str, Any]) -> Box:
    return tuple(map(slice, tile["start"], tile["stop"]))


def extents(box: Box) -> list[int]:
    return [max(side.stop - side.start, 0) for side in box]


def volume(box: Box) -> int:
    return math.prod(extents(box))


def overlap(one: Box, other: Box) -> Box:
    pairs = zip(one, other, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def within(box: Box, outer: Box) -> Box:
    """The box, counted from the corner of one that holds it."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def tiled(box: Box, node_bytes: int) -> Iterator[Box]:
    """Halves a box along its longest side, until the pieces are small."""
    if volume(box) > 1 and volume(box) * node_bytes > _TILE_BYTES:
        axis = extents(box).index(max(extents(box)))
        first, last = box[axis].start, box[axis].stop
        for half in slice(first, (first + last) // 2), slice((first + last) // 2, last):
            yield from tiled((*box[:axis], half, *box[axis + 1 :]), node_bytes)
    elif volume(box):
        yield box
