"""How much the `Open` faces influence the answer: move them, and see."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from costogo.engine.survey import may_cross
from costogo.model.checks import Floats
from costogo.solver.estimates import largest
from costogo.solver.runner import Runner
from costogo.tracing import Program

Face = tuple[int, int]
"""An axis, and 0 for its lower side or 1 for its upper."""

# Of the width: how far a face is moved out.
_REACH = 0.5
_GROWTH = 1.3


@dataclass(frozen=True)
class BoxError:
    size: float
    worst: Face | None

    def advice(self, program: Program) -> str:
        if self.worst is None:
            return ""
        axis, side = self.worst
        return (
            f"The {('lower', 'upper')[side]} face of {program.state_names[axis]!r}, at "
            f"{program.box[axis, side]:g}, is too close: the Open faces change the value in the "
            f"region by about {self.size:.2g}. Move that face further out, or narrow the region."
        )


class BoxProbe:
    """Compares runs on one grid with runs on that grid continued beyond some faces."""

    def __init__(
        self,
        runner: Runner,
        edges: tuple[Floats, ...],
        times: Floats,
        jump_points: int,
        stride: int,
        points: Floats,
    ) -> None:
        self._runner = runner
        self._edges = edges
        self._times = times
        self._jump_points = jump_points
        self._stride = stride
        self._points = points

    def measure(self, worth_naming: float) -> BoxError:
        """The influence of all faces; and the worst of them, if that exceeds `worth_naming`."""
        kinds = self._runner.program.structure["faces"]
        faces = [(k, side) for k in range(len(kinds)) for side in (0, 1)]
        faces = [
            f for f in faces if kinds[f[0]][f[1]] in ("open", "project") and self._beyond(f).size
        ]
        if not faces:
            return BoxError(0.0, None)
        base = self._values(self._edges)
        size = self._change(base, faces)
        if size is not None and (size <= worth_naming or len(faces) == 1):
            return BoxError(size, faces[0] if size > worth_naming else None)
        sizes = {face: self._change(base, [face]) for face in faces}
        known = {f: self._change_inward(base, f) if s is None else s for f, s in sizes.items()}
        size = max(size or 0.0, *known.values())
        return BoxError(size, max(known, key=known.__getitem__) if size > worth_naming else None)

    def _values(self, edges: tuple[Floats, ...]) -> Floats:
        box = np.array([axis[[0, -1]] for axis in edges])
        program = dataclasses.replace(self._runner.program, box=box)
        run = self._runner.run(edges, self._times, (0.0,), self._jump_points, self._stride, program)
        return run.at_start(self._points)

    def _change(self, base: Floats, faces: list[Face]) -> float | None:
        """None if the model is not defined out there."""
        edges = list(self._edges)
        for axis, side in faces:
            edges[axis] = np.union1d(edges[axis], self._beyond((axis, side)))
        try:
            return largest(self._values(tuple(edges)) - base)
        except Exception:  # a callback may raise anything for a state beyond its box
            return None

    def _change_inward(self, base: Floats, face: Face) -> float:
        """An overestimate, from moving the face a part of the way to the region."""
        (axis, side), edges = face, list(self._edges)
        end = edges[axis][-side]
        nearest = self._points[:, axis].max() if side else self._points[:, axis].min()
        kept = edges[axis][np.abs(edges[axis] - end) >= 0.15 * abs(nearest - end)]
        if len(kept) < 2 or not kept[0] <= nearest <= kept[-1]:
            return 0.0
        edges[axis] = kept
        return largest(self._values(tuple(edges)) - base) / 2

    def _beyond(self, face: Face) -> Floats:
        return np.array(list(self._edges_beyond(*face)))

    def _edges_beyond(self, axis: int, side: int) -> Iterator[float]:
        edges, outward = self._edges[axis], 2 * side - 1
        end, width = float(edges[-side]), float(np.diff(edges)[-side])
        reach = _REACH * float(edges[-1] - edges[0])
        # A price or a variance has no meaning beyond 0, where models are often singular.
        to_zero = -end * outward
        if 0 <= to_zero < 2 * reach and not self._may_cross_zero(axis, outward):
            yield from end * 0.7 ** np.arange(1, 5) if to_zero else ()
            return
        moved = 0.0
        while moved < reach:
            moved += width
            width *= _GROWTH
            yield end + outward * moved

    def _may_cross_zero(self, axis: int, outward: int) -> bool:
        try:
            return may_cross(self._runner.program, axis, 0.0, outward)
        except Exception:  # as above
            return False
