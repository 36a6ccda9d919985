"""Writing a file. Each rank writes its own tiles, and every call here is collective."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from costogo.engine import Ranks
from costogo.io import layout
from costogo.io.atomic import replacing
from costogo.io.layout import Box, Field
from costogo.io.reader import Reader
from costogo.model.checks import Floats

# NFS writes whole pages back, so two ranks must not write to one. No system's are larger.
_PAGE = 2**16


class Writer:
    """Takes fields, and then the `index` that names them."""

    def __init__(self, draft: Path, ranks: Ranks) -> None:
        self.index: dict[str, Any] = {}
        self.stamp = b""
        self._draft = draft
        self._ranks = ranks
        self._end = layout.FIRST_TILE

    def field(self, numbers: Floats, block: Box, nodes: Sequence[int]) -> Field:
        """Writes `(layers, *block, width)` numbers, as part of a grid with so many nodes."""
        shape = [len(numbers), *nodes, numbers.shape[-1]]
        boxes = list(layout.tiled(block, layout.bytes_at_a_node(shape)))
        pieces = (numbers[(slice(None), *layout.within(box, block))] for box in boxes)
        return self._append(shape, boxes, pieces)

    def copy(self, source: Reader, field: Field) -> Field:
        """Writes a field of another file, a tile at a time."""
        tiles = field["tiles"][self._ranks.rank :: self._ranks.size]
        pieces = (source.tile(field, tile) for tile in tiles)
        return self._append(field["shape"], [layout.box_of(tile) for tile in tiles], pieces)

    def seal(self, kind: str) -> None:
        with self._ranks.together(), self._draft.open("r+b") as file:
            if self._ranks.rank == 0:
                text = json.dumps(self.index, allow_nan=False, separators=(",", ":")).encode()
                preamble = layout.PREAMBLE.pack(
                    layout.MAGIC, layout.VERSION, layout.KINDS[kind], self._end, len(text)
                )
                self.stamp = preamble + layout.checksum(preamble, text)
                file.write(self.stamp)
                file.seek(self._end)
                file.write(text)
                file.flush()
            os.fsync(file.fileno())
        self.stamp = self._ranks.gather_all(self.stamp)[0]

    def _append(self, shape: list[int], boxes: list[Box], pieces: Iterable[Floats]) -> Field:
        ranks, tiles = self._ranks, []
        sizes = ranks.gather_all(layout.bytes_at_a_node(shape) * sum(map(layout.volume, boxes)))
        if ranks.size > 1:
            self._end, *sizes = (size + -size % _PAGE for size in (self._end, *sizes))
        with ranks.together(), self._draft.open("r+b") as file:
            file.seek(self._end + sum(sizes[: ranks.rank]))
            for box, piece in zip(boxes, pieces, strict=True):
                data = np.ascontiguousarray(piece, dtype="<f8").reshape(-1).data
                start, stop = [int(side.start) for side in box], [int(side.stop) for side in box]
                tiles.append(
                    {"start": start, "stop": stop, "offset": file.tell(), "crc32": zlib.crc32(data)}
                )
                file.write(data)
        self._end += int(sum(sizes))
        return {"shape": shape, "tiles": [t for some in ranks.gather_all(tiles) for t in some]}


@contextmanager
def writing(path: Path, kind: str, ranks: Ranks) -> Iterator[Writer]:
    with replacing(path, ranks) as draft:
        writer = Writer(draft, ranks)
        yield writer
        writer.seal(kind)
