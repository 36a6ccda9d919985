"""How much the `Open` faces influence the answer: move them, and see."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from costogo.analysis.beyond import USUAL_REACH, Exterior, Face, edges_beyond
from costogo.model.checks import Floats
from costogo.solver.adaptive.estimates import largest
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Run, Runner
from costogo.tracing import Program


@dataclass(frozen=True)
class BoxError:
    size: float
    worst: Face | None
    is_final: bool = False

    def advice(self, program: Program) -> str:
        if self.worst is None:
            return ""
        return (
            f"The {face_name(program, self.worst)} is too close: the Open faces change the value "
            f"in the region by about {self.size:.2g}. Move that face further out, or narrow the "
            "region."
        )


def face_name(program: Program, face: Face) -> str:
    side, state = ("lower", "upper")[face[1]], program.state_names[face[0]]
    return f"{side} face of {state!r}, at {program.box[face]:g},"


def widened(program: Program, stated: Floats) -> list[str]:
    """A note, if the program's box is no longer the stated one."""
    each = zip(program.state_names, program.box, stated, strict=True)
    moved = [
        f"{name!r} in ({a:.3g}, {b:.3g})" for name, (a, b), own in each if (own != (a, b)).any()
    ]
    note = "The players drive paths out through Open faces, so the box was widened to"
    return [f"{note} {', '.join(moved)}."] * bool(moved)


@dataclass(eq=False)
class BoxProbe:
    """Compares runs on one grid with runs on that grid continued beyond some faces."""

    runner: Runner
    base: Discretisation
    points: Floats
    is_contained: bool = False
    """Whether paths from the region surely stay in the box."""

    def __post_init__(self) -> None:
        self.edges = self.base.edges
        self._changes: dict[tuple[Face, ...], float | None] = {}

    @cached_property
    def beyond(self) -> dict[Face, Exterior]:
        with self.runner.ranks.together():
            return edges_beyond(
                self.runner.analysis,
                self.runner.request.region,
                self.edges,
                is_contained=self.is_contained,
            )

    def measure(self, worth_naming: float) -> BoxError:
        """The influence of all faces; and the worst of them, if that exceeds `worth_naming`."""
        faces = [face for face, beyond in self.beyond.items() if beyond.edges.size]
        if not faces:
            return BoxError(0.0, None)
        sizes_by_axis = [self._change(some) for some in self._groups(faces)]
        size = None if None in sizes_by_axis else sum(filter(None, sizes_by_axis), 0.0)
        if size is not None and (size <= worth_naming or len(faces) == 1):
            return BoxError(size, faces[0] if size > worth_naming else None)
        sizes = {face: self._change([face]) for face in faces[1:]}
        # What the others leave unexplained is due to the first, which then needs no run.
        others = sum(math.inf if one is None else one for one in sizes.values())
        sizes[faces[0]] = size if size and others < size / 2 else self._change(faces[:1])
        known = {f: self._change_inward(f) if s is None else s for f, s in sizes.items()}
        size = max(size or 0.0, *known.values())
        return BoxError(size, max(known, key=known.__getitem__) if size > worth_naming else None)

    def wider_box(self, is_crossed: NDArray[np.bool_], allowed: float) -> Floats | None:
        """With the faces that paths cross moved out, if that changes more than is `allowed`."""
        faces = [
            one for one, beyond in self.beyond.items() if is_crossed[one] and beyond.edges.size
        ]
        if not faces or (self._change(faces) or 0.0) <= allowed:
            return None
        box = self.runner.program.box
        reach = box + np.outer(np.ptp(box, axis=1), [-USUAL_REACH, USUAL_REACH])
        return np.asarray(
            np.clip([axis[[0, -1]] for axis in self.widened(faces)], *reach.T[..., None])
        )

    def run(self, edges: tuple[Floats, ...], kinds: dict[Face, str] | None = None) -> Run:
        """On the box of these edges. With other kinds of face, it keeps enough to simulate."""
        box = np.array([axis[[0, -1]] for axis in edges])
        program = dataclasses.replace(self.runner.program.with_faces(kinds or {}), box=box)
        grid = dataclasses.replace(self.base, edges=edges)
        return self.runner.run(grid, None if kinds else (), np.zeros(1), program)

    def values(self, run: Run) -> Floats:
        return np.asarray(run.sampled(np.zeros(1), self.points)[0])

    def widened(self, faces: list[Face]) -> tuple[Floats, ...]:
        edges = list(self.edges)
        for face in faces:
            edges[face[0]] = np.union1d(edges[face[0]], self.beyond[face].edges)
        return tuple(edges)

    def _groups(self, faces: list[Face]) -> list[list[Face]]:
        """All at once, or those of each axis in turn, whichever takes fewer nodes."""
        growths = np.divide([*map(len, self.widened(faces))], [*map(len, self.edges)])
        axes = sorted({axis for axis, _ in faces})
        if growths.prod() <= growths[axes].sum():
            return [faces]
        return [[face for face in faces if face[0] == axis] for axis in axes]

    @cached_property
    def _in_the_box(self) -> Floats:
        return self.values(self.run(self.edges))

    def _change(self, faces: list[Face]) -> float | None:
        """None if the model is not defined out there."""
        if (key := tuple(faces)) not in self._changes:
            base, self._changes[key] = self._in_the_box, None
            with contextlib.suppress(Exception):  # a callback may raise anything beyond its box
                self._changes[key] = largest(self.values(self.run(self.widened(faces))) - base)
        return self._changes[key]

    def _change_inward(self, face: Face) -> float:
        """An overestimate, from moving the face a part of the way to the region."""
        (axis, side), edges = face, list(self.edges)
        end = edges[axis][-side]
        nearest = self.points[:, axis].max() if side else self.points[:, axis].min()
        kept = edges[axis][np.abs(edges[axis] - end) >= 0.15 * abs(nearest - end)]
        if len(kept) < 2 or not kept[0] <= nearest <= kept[-1]:
            return 0.0
        edges[axis] = kept
        return largest(self.values(self.run(tuple(edges))) - self._in_the_box) / 2
