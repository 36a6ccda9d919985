"""Reading a file that cannot be trusted. Each rank reads alone."""

import os
import stat
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from costogo.engine import Ranks
from costogo.engine.resources import require_memory
from costogo.errors import ModelError, TooLargeError
from costogo.io import layout
from costogo.io.layout import Box, Field
from costogo.io.schema import DamageError, parse, require
from costogo.model.checks import Floats

_OTHER_KIND = {
    "solution": "is a checkpoint, not a solution. Resume it with solve(..., checkpoint=path).",
    "checkpoint": "is a solution, not a checkpoint. Open it with load, and name another file.",
}


class Reader:
    """An open file whose index has the right checksum. `stamp` tells it from another."""

    def __init__(self, file: BinaryIO, path: Path, kind: str) -> None:
        self._file = file
        head = file.read(layout.FIRST_TILE)
        if not head or not layout.MAGIC.startswith(head[: len(layout.MAGIC)]):
            raise ModelError(f"{str(path)!r} is not a costogo {kind}. Check the path.")
        if len(head) < layout.FIRST_TILE:
            raise DamageError("it is truncated")
        _, version, tag, self._index_start, length = layout.PREAMBLE.unpack_from(head)
        if version > layout.VERSION:
            raise ModelError(
                f"{str(path)!r} has format version {version}, but this costogo reads up to version "
                f"{layout.VERSION}. It was written by a newer one: upgrade costogo."
            )
        size, expected = os.fstat(file.fileno()).st_size, self._index_start + length
        if size != expected:
            state = "truncated" if size < expected else "too long"
            raise DamageError(f"it is {state}, with {size:,} bytes in place of {expected:,}")
        require_memory(length, "Its index", "")
        file.seek(self._index_start)
        text = file.read(length)
        if head[layout.PREAMBLE.size :] != layout.checksum(head[: layout.PREAMBLE.size], text):
            raise DamageError("its index fails its checksum")
        require(version > 0 and tag in layout.KINDS.values(), "a known version and kind")
        if tag != layout.KINDS[kind]:
            raise ModelError(f"{str(path)!r} {_OTHER_KIND[kind]}")
        self.stamp, self.version = head, version
        self.index: Any = parse(text)

    def check(self, field: Field) -> None:
        """That a field is no larger than the file, with tiles that lie in it and in the grid."""
        require(3 <= len(field["shape"]) <= 8, "fields with 1 to 6 states")
        nodes, node_bytes = field["shape"][1:-1], layout.bytes_at_a_node(field["shape"])
        total = 0
        for tile in field["tiles"]:
            require(len(tile["start"]) == len(tile["stop"]) == len(nodes), "tiles like its grid")
            sides = zip(tile["start"], tile["stop"], nodes, strict=True)
            require(all(start < stop <= count for start, stop, count in sides), "tiles in its grid")
            total += (volume := layout.volume(layout.box_of(tile)))
            room = self._index_start - node_bytes * volume
            require(layout.FIRST_TILE <= tile["offset"] <= room, "tiles that lie within it")
        require(total == layout.volume(tuple(slice(0, n) for n in nodes)), "every node once")
        require(total * node_bytes <= self._index_start, "room for all its values")

    def fill(self, numbers: Floats, field: Field, block: Box, nodes: Sequence[int]) -> None:
        """Reads a block of a checked field, on a grid with so many nodes, into `numbers`."""
        require(field["shape"] == [len(numbers), *nodes, numbers.shape[-1]], "values for its grid")
        is_read = np.zeros(layout.extents(block), dtype=bool)
        for tile in field["tiles"]:
            box = layout.box_of(tile)
            if layout.volume(shared := layout.overlap(box, block)):
                here, there = layout.within(shared, block), layout.within(shared, box)
                require(not is_read[here].any(), "every node once")
                numbers[(slice(None), *here)] = self.tile(field, tile)[(slice(None), *there)]
                is_read[here] = True
        require(is_read.all(), "every node once")

    def tile(self, field: Field, tile: dict[str, Any]) -> Floats:
        box, shape = layout.box_of(tile), field["shape"]
        length = layout.bytes_at_a_node(shape) * layout.volume(box)
        require_memory(length, "One of its tiles", "")
        self._file.seek(tile["offset"])
        data = self._file.read(length)
        if len(data) != length or zlib.crc32(data) != tile["crc32"]:
            raise DamageError("its values fail their checksum")
        return np.frombuffer(data, "<f8").reshape(shape[0], *layout.extents(box), shape[-1])


@contextmanager
def reading(path: Path, kind: str, ranks: Ranks) -> Iterator[Reader]:
    """Opens one file on all ranks. Damage that is found while it is open becomes a `ModelError`."""
    file = None
    try:
        with ranks.together():
            # Opening a pipe could wait for ever.
            if not stat.S_ISREG(path.stat().st_mode):
                raise ModelError(f"{str(path)!r} is not an ordinary file, so it is no {kind}.")
            file = path.open("rb")
            reader = Reader(file, path, kind)
        if len(set(ranks.gather_all(reader.stamp))) > 1:
            raise ModelError(f"The ranks found different files at {str(path)!r}. Give them one.")
        yield reader
    except DamageError as error:
        remedy = "Restore it from a copy, or delete it and solve again."
        raise ModelError(f"The {kind} {str(path)!r} is damaged: {error}. {remedy}") from None
    except TooLargeError as error:
        raise TooLargeError(f"The {kind} {str(path)!r} is too large. {error}".strip()) from None
    finally:
        if file is not None:
            file.close()
